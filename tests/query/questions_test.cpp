// A question in another form than the build's gets the right answer, or an error.
#include <hyperpeel/stages.hpp>

#include "support/forged.hpp"
#include "support/uuids.hpp"

namespace hyperpeel::testing {
namespace {

TEST(Questions, AUuidIsOneKeyInEverySpelling) {
  const Uuids uuids(700);
  const Function index = build_index(Keys::uuids(uuids.texts));
  EXPECT_TRUE(same_bytes(index, build_index(Keys::uuids(uuids.bytes))));
  EXPECT_EQ(index.info().key_kind, KeyKind::uuid);
  EXPECT_EQ(index.info().format_version, 4U);
  for (const std::vector<std::string>& asked : {uuids.texts, uuids.bytes}) {
    for_each_isa([&] { EXPECT_EQ(get_all(index, asked), sequence(700)); });
    for (u64 i = 0; i < asked.size(); ++i) ASSERT_EQ(index.get(asked[i]), i);
  }
}

TEST(Questions, AUuidMayBeOneOfSeveralColumns) {
  const Uuids uuids(300);
  const std::vector<std::string> tags(300, "Tag");
  const Function index = build_index(Keys::columns({tags, Keys::uuids(uuids.bytes)}), {.ignore_case = true});
  EXPECT_EQ(get_all(index, Keys::columns({tags, uuids.texts})), sequence(300));
  for (u64 i = 0; i < 300; ++i) ASSERT_EQ(index.get(columns("tAG", uuids.texts[i])), i);
  EXPECT_ERROR(index.get(columns("Tag", "Tag")), InputError, "not a UUID");
}

TEST(Questions, TextThatIsNoUuidIsRefused) {
  const Uuids uuids(2);
  const Filter filter = build_filter(Keys::uuids(uuids.texts));
  std::vector<std::string> wrong = {"", uuids.texts[1] + "0", uuids.texts[1].substr(1)};
  for (std::size_t at = 0; at < 36; ++at) {
    for (const char c : {'g', 'G', '/', ':', '@', '`', '\x10', '\xe1'})
      wrong.emplace_back(uuids.texts[1])[at] = c;
  }
  for (const std::string& text : wrong) {
    const std::vector batch = {uuids.texts[0], text};
    EXPECT_ERROR(filter.contains(text), InputError, "not a UUID");
    EXPECT_ERROR(count_accepted(filter, batch), InputError, "not a UUID");
    EXPECT_ERROR(build_filter(Keys::uuids(batch)), InputError, "not a UUID");
  }
  EXPECT_ERROR(count_accepted(build_filter(uuids.texts), Keys::uuids(uuids.texts)), UsageError, "u.bytes");
}

TEST(Questions, ADigestOfAnyWidthIsOneKeyAsDigitsAndAsBytes) {
  for (std::size_t width = 1; width <= kMaxDigestBytes; ++width) {
    const Digests digests(200, width);
    const Function index = build_index(Keys::digests(digests.texts, width));
    EXPECT_TRUE(same_bytes(index, build_index(Keys::digests(digests.bytes, width))));
    const Info info = Function::view(index.bytes()).info();
    EXPECT_EQ(std::tuple(info.key_kind, info.digest_bytes, info.format_version),
              std::tuple(KeyKind::hex, width, 4U));
    for (const std::vector<std::string>& asked : {digests.texts, digests.bytes}) {
      for_each_isa([&] { EXPECT_EQ(get_all(index, asked), sequence(200)); });
      for (u64 i = 0; i < asked.size(); ++i) ASSERT_EQ(index.get(asked[i]), i);
    }
  }
}

TEST(Questions, TextThatIsNoDigestIsRefused) {
  for (const std::size_t width : {3U, 8U, 20U}) {
    const Digests digests(2, width);
    const Filter filter = build_filter(Keys::digests(digests.texts, width));
    std::vector<std::string> wrong = {"", digests.texts[1] + "00", digests.texts[1].substr(1)};
    for (std::size_t at = 0; at < 2 * width; ++at) {
      for (const char c : {'g', 'G', '/', ':', '@', '`', '\x10', '\xe1'})
        wrong.emplace_back(digests.texts[1])[at] = c;
    }
    for (const std::string& text : wrong) {
      const std::vector batch = {digests.texts[0], text};
      EXPECT_ERROR(filter.contains(text), InputError, "hexadecimal digits");
      EXPECT_ERROR(count_accepted(filter, batch), InputError, "hexadecimal digits");
      EXPECT_ERROR(build_filter(Keys::digests(batch, width)), InputError, "hexadecimal digits");
    }
    EXPECT_ERROR(filter.contains(7), UsageError, "digests");
    EXPECT_ERROR(count_accepted(filter, Keys::digests(digests.texts, 2 * width)), UsageError, "digests");
    EXPECT_ERROR(Keys::columns({Keys::digests(digests.texts, width), digests.texts}), UsageError,
                 "whole key");
    EXPECT_ERROR(Keys::digests(digests.texts, kMaxDigestBytes + 1), UsageError, "64 bytes");
  }
}

TEST(Questions, MetadataComesBackAndHasItsLimits) {
  const std::vector<u64> keys = sequence(50);
  Metadata most;
  for (unsigned i = 1000; i < 2024; ++i) most[std::to_string(i)] = std::string(60, 'x');
  for (const Metadata& metadata : {Metadata{{"é", "a\nb"}, {"b", ""}}, most}) {
    const Filter built = build_filter(Keys::columns({keys, keys}).named({"a", "b"}), {.metadata = metadata});
    const Info info = Filter::view(built.bytes()).info();
    EXPECT_EQ(info.metadata, metadata);
    EXPECT_THAT(info.column_names, ::testing::ElementsAre("a", "b"));
    EXPECT_EQ(info.false_positive_rate, 1.0 / 256);
  }
  EXPECT_EQ(build_index(keys).info().false_positive_rate, std::nullopt);
  EXPECT_EQ(build_filter(keys, {.metadata = {{"a", "b"}}}).info().format_version, 4U);
  most["1000"] += 'x';
  for (const Metadata& wrong :
       {most, Metadata{{"", "a"}}, Metadata{{"a", "\xff"}}, Metadata{{"a", std::string(1, 0)}}})
    EXPECT_ERROR(build_filter(keys, {.metadata = wrong}), UsageError, "metadata");
}

TEST(Questions, TheSameNamesInAnotherOrderAreRefused) {
  const std::vector<u64> from = sequence(50);
  const std::vector<u64> to = sequence(50, 7);
  const Keys edges = Keys::columns({from, to});
  const Function built = build_index(edges.named({"src", "dst"}));
  const Function index = Function::view(built.bytes());
  EXPECT_THAT(index.info().column_names, ::testing::ElementsAre("src", "dst"));
  EXPECT_EQ(index.info().format_version, 4U);
  EXPECT_EQ(build_index(edges).info().format_version, 3U);
  for (const Keys& asked : {edges, edges.named({"SRC", "dst"}), edges.named({"dst", "other"})})
    EXPECT_EQ(get_all(index, asked), sequence(50));
  EXPECT_ERROR(get_all(index, edges.named({"Dst", "src"})), UsageError, "that order");
  FilterBuilder builder;
  builder.add(edges.named({"src", "dst"}));
  EXPECT_ERROR(builder.add(edges.named({"dst", "src"})), UsageError, "that order");
}

TEST(Questions, AJobKeepsTheNamesOfItsPieces) {
  const std::vector<u64> ids = sequence(50);
  const Keys keys = Keys::columns({ids, ids}).named({"a", "b"});
  const TempDir folder;
  const Job job(folder.path(), Kind::filter, 1, {});
  PieceWriter piece = job.partition(0);
  piece.add(keys);
  piece.finish();
  job.count(0);
  const JobPlan plan = job.plan();
  ASSERT_TRUE(job.solve(plan, 0));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Filter::open(folder / "f.hpl"), build_filter(keys)));
}

TEST(Questions, DamageToTheNamedTextIsFound) {
  const std::vector<u64> ids = sequence(5);
  const Filter filter = build_filter(Keys::columns({ids, ids}).named({"a", "b"}));
  const Header& header = filter.structure().header();
  ASSERT_EQ(header.text_bytes, 64U);
  for (u64 at = header.text_offset(); at < header.table_offset(); ++at) {
    std::vector bytes(filter.bytes().begin(), filter.bytes().end());
    bytes[at] ^= std::byte{0x40};
    EXPECT_ERROR(Filter::view(bytes), FormatError, "checksum");
    const auto directory = std::span(bytes).first(header.table_offset()).subspan(sizeof(RawHeader));
    const auto resealed =
        forged(bytes, [&](RawHeader& raw) { raw.directory_checksum = checksum(directory); });
    const bool is_in_name = at - header.text_offset() == 20 || at - header.text_offset() == 37;
    if (is_in_name) continue;
    EXPECT_ERROR(Filter::view(resealed), FormatError, "named text");
  }
  for (const u32 version : {3U, 5U}) {
    EXPECT_ERROR(Filter::view(forged(filter.bytes(), [&](RawHeader& raw) { raw.version = version; })),
                 FormatError, version == 3 ? "sizes" : "format version");
  }
  EXPECT_ERROR(Filter::view(forged(build_filter(ids).bytes(), [](RawHeader& raw) { raw.version = 4; })),
               FormatError, "nothing of its version");
}

TEST(Questions, OnlyCheckBitsCanSayThatAKeyIsFound) {
  const std::vector<u64> keys = sequence(9);
  const Function index = build_index(keys);
  std::vector<u64> values(9);
  std::vector<u8> found(9);
  EXPECT_ERROR(index.find(3), UsageError, "check_bits");
  EXPECT_ERROR(index.find_as<u64>(3), UsageError, "check_bits");
  EXPECT_ERROR(index.find(keys, values, found), UsageError, "check_bits");
}

TEST(Questions, AFileThatIsOverwrittenInPlaceStillAnswers) {
  const TempDir folder;
  const std::vector<u64> keys = random_keys(50'000);
  build_index(keys).save(folder / "f.hpl");
  const Function index = Function::open(folder / "f.hpl");
  write_file(folder / "f.hpl", "the next one");
  EXPECT_EQ(get_all(index, keys), sequence(keys.size()));
}

}  // namespace
}  // namespace hyperpeel::testing
