// Damaged and forged files of version 2.
#include <random>

#include "support/skewed.hpp"

namespace hyperpeel::testing {
namespace {

/// Each has all that its kind can have.
std::vector<std::vector<std::byte>> compound_files() {
  const std::vector<u64> keys = random_keys(6000);
  const std::vector<u64> values = skewed_values(Skew::dominant_among_many, keys.size());
  const BuildOptions options{.check_bits = 1, .compress = true};
  const Structure built[] = {
      build_function(keys, values, options).structure(),
      build_function(keys, as_labels(values), options).structure(),
      build_function(sequence(200), skewed_values(Skew::few_wide, 200), options).structure(),
      build_filter(sequence(99), keys, {.bits = 3}).structure()};
  const Header& first = built[0].header();
  EXPECT_TRUE(first.of(Part::main).is_coded && first.has(Part::front) && first.has(Part::check));
  std::vector<std::vector<std::byte>> files;
  for (const Structure& structure : built) {
    EXPECT_TRUE(structure.header().scheme);
    files.emplace_back(structure.bytes().begin(), structure.bytes().end());
  }
  return files;
}

TEST(Compound, EveryFlippedBitAndEveryTruncationIsRefused) {
  for (std::vector<std::byte>& bytes : compound_files()) {
    for (std::size_t at = 0; at < bytes.size(); ++at) {
      bytes[at] ^= std::byte{1} << at % 8;
      EXPECT_ERROR(Structure::view(bytes, {}), FormatError, "");
      bytes[at] ^= std::byte{1} << at % 8;
      EXPECT_ERROR(Structure::view(std::span(bytes).first(at), {}), FormatError, "");
    }
  }
}

TEST(Compound, NoForgedCodeOrLabelLeavesItsBounds) {
  std::mt19937_64 random(1);
  const std::vector<u64> keys = random_keys(300);
  std::size_t opened = 0;
  std::size_t refused = 0;
  for (const std::vector<std::byte>& sound : compound_files()) {
    const u64 table_offset = parse_file(sound).table_offset();
    for (int trial = 0; trial < 1500; ++trial) {
      std::vector<std::byte> bytes = sound;
      const u64 at =
          offsetof(RawHeader, reserved) + random() % (table_offset - offsetof(RawHeader, reserved));
      bytes[at] = static_cast<std::byte>(trial % 2 == 0 ? random() : trial % 4 / 2 * 255);
      auto raw = load<RawHeader>(bytes.data());
      raw.directory_checksum = checksum(std::span(bytes).first(table_offset).subspan(sizeof raw));
      raw.header_checksum = expected_checksum(raw);
      store(bytes.data(), raw);
      try {
        const Function function(Structure::view(bytes, {.verify_checksums = false}));
        const std::vector<u64> values = get_all(function, keys);
        for (std::size_t i = 0; i < keys.size(); ++i) {
          ASSERT_EQ(function.structure().find(keys[i]).value, values[i]);
          if (function.info().labels != 0) {
            ASSERT_LE(std::string(function.label(values[i])).size(), bytes.size());
          }
        }
        ++opened;
      } catch (const FormatError& error) {
        ASSERT_THAT(error.what(), ::testing::ContainsRegex("invalid|unknown flags"));
        ++refused;
      }
    }
  }
  EXPECT_GT(opened, 1000U);
  EXPECT_GT(refused, 1000U);
}

}  // namespace
}  // namespace hyperpeel::testing
