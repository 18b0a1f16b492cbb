// FilterRef and FunctionRef, and the builds into a buffer that go with them.
#include <hyperpeel/ref.hpp>

#include "support/forged.hpp"

namespace hyperpeel::testing {
namespace {

template <class Key>
void expect_same_answers(const Filter& filter, const std::vector<Key>& keys) {
  std::vector<std::byte> shifted(filter.bytes().size() + 1);
  std::ranges::copy(filter.bytes(), shifted.begin() + 1);
  const std::optional ref = FilterRef::view(std::span(shifted).subspan(1));
  if (!ref) return ADD_FAILURE() << "the file was refused";
  EXPECT_EQ(
      std::ranges::count_if(keys, [&](const Key& key) { return ref->contains(key) != filter.contains(key); }),
      0);
}

TEST(Ref, AFilterAnswersAsItsOwnerInEveryLayoutAndWidth) {
  for (const Layout layout : kLayouts) {
    for (const unsigned bits : {1U, 8U, 11U, 16U, 17U, 60U}) {
      SCOPED_TRACE(std::string(to_string(layout)) + " " + std::to_string(bits));
      const BuildOptions options{.bits = round_bits(layout, bits), .layout = layout};
      for (const std::size_t count : {0U, 1U, 700U})
        expect_same_answers(build_filter(sequence(count), options), sequence(3000));
      expect_same_answers(Filter(build_tuned(Kind::filter, sequence(2000), {}, options, {.log2_shards = 2})),
                          sequence(3000));
      expect_same_answers(build_filter(skewed_keys(300, 3), options), skewed_keys(600, 3));
      for (const std::size_t excluded : {10U, 4000U})
        expect_same_answers(build_filter(sequence(50), sequence(excluded, 50), options), sequence(6000));
    }
  }
}

TEST(Ref, StringsAreFoldedAsTheFileSays) {
  const std::vector<std::string> members = {"Red", " green ", std::string(300, 'x')};
  const std::vector<std::string> asked = {"Red", "red", "green", " green ", "", std::string(300, 'x')};
  for (const bool ignore_case : {false, true}) {
    for (const bool trim : {false, true}) {
      expect_same_answers(
          build_filter(members,
                       {.bits = 16, .ignore_case = ignore_case, .trim = trim, .metadata = {{"a", "b"}}}),
          asked);
    }
  }
  const std::vector<std::string> digests = {"00ff10", "00FF10", std::string("\0\xff\x10", 3), "00ff11"};
  expect_same_answers(build_filter(Keys::digests(std::span(digests).first(1), 3)), digests);
  const std::vector<int> shops = {7};
  expect_same_answers(build_filter(Keys::columns({shops, shops}).named({"a", "b"})),
                      std::vector{columns(7, 7), columns(7, 8)});
}

TEST(Ref, AFunctionGivesItsValuesInTheirType) {
  const std::vector<u64> keys = sequence(500);
  std::vector<double> reals(keys.size());
  for (const u64 key : keys) reals[key] = static_cast<double>(key) / -8;
  for (const Layout layout : kLayouts) {
    const Function index = build_index(keys, {.check_bits = 7, .layout = layout});
    const Function real = build_function(keys, reals, {.check_bits = 8, .layout = layout});
    const std::optional positions = FunctionRef::view(index.bytes(), KeyKind::integer);
    const std::optional numbers = FunctionRef::view(real.bytes());
    if (!positions || !numbers) return ADD_FAILURE() << "a file was refused";
    for (const u64 key : sequence(1000)) {
      ASSERT_EQ(positions->find(key), index.find(key));
      ASSERT_EQ(positions->get(key), index.get(key));
      ASSERT_EQ(numbers->find_as<double>(key).has_value(), real.find_as<double>(key).has_value());
      ASSERT_TRUE(key >= keys.size() || numbers->get_as<double>(key) == reals[key]);
    }
  }
}

TEST(Ref, OtherBytesAreRefused) {
  const Filter filter = build_filter(sequence(100));
  std::vector<std::byte> bytes(filter.bytes().begin(), filter.bytes().end());
  EXPECT_TRUE(FilterRef::view(bytes, KeyKind::integer));
  EXPECT_FALSE(FilterRef::view(bytes, KeyKind::bytes));
  EXPECT_FALSE(FunctionRef::view(bytes));
  EXPECT_FALSE(FilterRef::view(build_index(sequence(100)).bytes()));
  EXPECT_FALSE(FunctionRef::view(build_function(sequence(3), as_strings(sequence(3))).bytes()));
  for (std::size_t size = 0; size < bytes.size(); ++size)
    EXPECT_FALSE(FilterRef::view(std::vector(bytes.data(), bytes.data() + size)));
  const std::function<void(RawHeader&)> changes[] = {[](RawHeader& raw) { raw.magic[1] = 'h'; },
                                                     [](RawHeader& raw) { raw.version = 5; },
                                                     [](RawHeader& raw) { raw.flags |= 0x80; },
                                                     [](RawHeader& raw) { raw.layout = 99; },
                                                     [](RawHeader& raw) { ++raw.hash; },
                                                     [](RawHeader& raw) { ++raw.bits; },
                                                     [](RawHeader& raw) { ++raw.segments; },
                                                     [](RawHeader& raw) { raw.log2_shards = 200; },
                                                     [](RawHeader& raw) { raw.table_offset += 64; },
                                                     [](RawHeader& raw) { raw.reserved[0] = 1; }};
  for (const auto& change : changes) EXPECT_FALSE(FilterRef::view(forged(bytes, change)));
}

TEST(RefDeathTest, AMistakeOfTheProgramEndsIt) {
  const Function index = build_index(sequence(10));
  const std::optional ref = FunctionRef::view(index.bytes());
  if (!ref) return ADD_FAILURE() << "the file was refused";
  EXPECT_DEATH(std::ignore = ref->get("ten"), "");
  EXPECT_DEATH(std::ignore = ref->find(1), "");
  EXPECT_DEATH(std::ignore = ref->get_as<float>(1), "");
}

TEST(Buffer, ABuildWritesTheSameBytesThereAndNoOthers) {
  for (const Layout layout : kLayouts) {
    const std::vector<u64> keys = random_keys(900);
    const BuildOptions options{.bits = 16, .layout = layout, .metadata = {{"a", "b"}}};
    for (const Kind kind : {Kind::filter, Kind::function}) {
      const Structure expected = kind == Kind::filter ? build_filter(keys, options).structure()
                                                      : build_index(keys, options).structure();
      for (std::size_t shift = 0; shift < 64; shift += shift < 2 ? 1 : 14) {
        constexpr std::byte kOld{0xa5};
        std::vector<std::byte> memory(buffer_size_for(kind, keys.size(), options) + 128, kOld);
        const std::size_t start = shift + -reinterpret_cast<std::uintptr_t>(memory.data()) % 64;
        const std::span buffer = std::span(memory).subspan(start, memory.size() - 128);
        const std::span file = kind == Kind::filter
                                   ? build_filter_into(buffer, keys, options)
                                   : build_function_into(buffer, keys, sequence(900), options);
        EXPECT_EQ(file.data(), buffer.data());
        EXPECT_TRUE(std::ranges::equal(file, expected.bytes()));
        std::ranges::fill(file, kOld);
        EXPECT_EQ(memory, std::vector(memory.size(), kOld));
      }
    }
  }
}

TEST(Buffer, OneThatIsTooSmallIsRefusedWithASizeThatWorks) {
  std::vector<std::byte> buffer(100);
  try {
    build_filter_into(buffer, sequence(500));
    ADD_FAILURE() << "no error";
  } catch (const BudgetError& error) {
    buffer.resize(error.needed());
  }
  EXPECT_EQ(build_filter_into(buffer, sequence(500)).size(), buffer.size());
}

TEST(Buffer, TheSizeForSomeKeysHoldsTheFileOfAnyFewer) {
  for (const Layout layout : kLayouts) {
    const BuildOptions options{.layout = layout};
    std::size_t largest = 0;
    for (std::size_t keys = 0; keys < 40'000; keys += 1 + keys / 16) {
      largest = std::max(largest, build_filter(sequence(keys), options).bytes().size());
      const std::size_t room = buffer_size_for(Kind::filter, keys, options);
      ASSERT_GE(room, largest) << to_string(layout) << " " << keys;
      ASSERT_LE(room, largest * 3 / 2 + 512);
    }
  }
}

}  // namespace
}  // namespace hyperpeel::testing
