#include <sys/resource.h>

#include <csignal>
#include <random>
#include <thread>

#include "support/forged.hpp"

namespace hyperpeel::testing {
namespace {

std::vector<std::byte> small_file(Layout layout = Layout::fuse) {
  const BuildOptions options{.bits = round_bits(layout, 5), .layout = layout};
  const Structure built = build_tuned(Kind::filter, sequence(60), {}, options, {.log2_shards = 1});
  return {built.bytes().begin(), built.bytes().end()};
}

TEST(Format, EveryTruncationAndExtensionIsRefused) {
  std::vector<std::byte> bytes = small_file();
  EXPECT_ERROR(Filter::view({}), FormatError, "empty");
  for (std::size_t size = 1; size < bytes.size(); ++size) {
    const std::vector<std::byte> cut(bytes.data(), bytes.data() + size);
    EXPECT_ERROR(Filter::view(cut, {.verify_checksums = false}), FormatError, "truncated");
  }
  bytes.emplace_back();
  EXPECT_ERROR(Filter::view(bytes), FormatError, "past its end");
}

TEST(Format, EveryFlippedBitIsRefusedWithTheReason) {
  for (const Layout layout : {Layout::fuse, Layout::fine, Layout::fuse2, Layout::blocks}) {
    std::vector<std::byte> bytes = small_file(layout);
    const Header header = parse_file(bytes);
    const std::pair<u64, const char*> regions[] = {{8, "magic"},
                                                   {12, "format version"},
                                                   {128, "header is damaged"},
                                                   {header.table_offset(), "directory is damaged"},
                                                   {header.shard_offset(1), "shard 0 is damaged"},
                                                   {header.shard_offset(2), "shard 1 is damaged"},
                                                   {bytes.size(), "padding"}};
    const auto* region = regions;
    for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
      if (bit / 8 == region->first) ++region;
      bytes[bit / 8] ^= std::byte{1} << bit % 8;
      // A version that has become another known one is caught by the header's checksum.
      const u32 version = load<RawHeader>(bytes.data()).version;
      const bool is_other_version = version != header.version() && version >= 1 && version <= 3;
      EXPECT_ERROR(Filter::view(bytes), FormatError, is_other_version ? "header is damaged" : region->second);
      bytes[bit / 8] ^= std::byte{1} << bit % 8;
    }
  }
}

TEST(Format, TableChecksumsCanBeSkipped) {
  std::vector<std::byte> bytes = small_file();
  bytes[parse_file(bytes).table_offset()] ^= std::byte{1};
  EXPECT_EQ(Filter::view(bytes, {.verify_checksums = false}).size(), 60U);
}

TEST(Format, WhatALaterReleaseMightWriteIsRefused) {
  const std::vector<std::byte> bytes = small_file();
  EXPECT_ERROR(Filter::view(forged(bytes, [](RawHeader& raw) { raw.version = 5; })), FormatError,
               "version 5");
  EXPECT_ERROR(Filter::view(forged(bytes, [](RawHeader& raw) { raw.layout = 6; })), FormatError, "layout 6");
  EXPECT_ERROR(Filter::view(forged(bytes, [](RawHeader& raw) { raw.flags |= 4; })), FormatError, "flags");
  EXPECT_ERROR(Filter::view(forged(bytes, [](RawHeader& raw) { raw.hash = 2; })), FormatError, "hash 2");
  EXPECT_ERROR(Filter::view(forged(bytes, [](RawHeader& raw) { raw.reserved[4] = 1; })), FormatError,
               "reserved");
  EXPECT_ERROR(Function::view(bytes), UsageError, "holds a filter, not a function");
}

TEST(Format, AForgedHeaderOfVersion3IsRefused) {
  const std::pair<std::function<void(RawHeader&)>, const char*> cases[] = {
      {[](RawHeader& raw) { raw.version = 1; }, "layout 6"},
      {[](RawHeader& raw) { raw.layout = 7; }, "layout 7"},
      {[](RawHeader& raw) { raw.layout = 5; }, "reserved"},
      {[](RawHeader& raw) { raw.bits = 7; }, "widths"},
      {[](RawHeader& raw) { raw.segment = 16; }, "geometry"},
      {[](RawHeader& raw) { raw.shape_parameter = 0; }, "geometry"},
      {[](RawHeader& raw) { raw.shape_parameter = 200; }, "geometry"},
      {[](RawHeader& raw) { raw.segments = 1U << raw.shape_parameter; }, "geometry"}};
  for (const auto& each : cases)
    EXPECT_ERROR(Filter::view(forged(small_file(Layout::fuse2), each.first)), FormatError, each.second);
  EXPECT_ERROR(Filter::view(forged(small_file(), [](RawHeader& raw) { raw.version = 3; })), FormatError,
               "nothing of its version");
}

TEST(Format, ForgedLevelsAreRefusedOrStayInsideTheTable) {
  const std::vector<std::byte> bytes = small_file(Layout::blocks);
  const std::pair<std::function<void(RawHeader&)>, const char*> cases[] = {
      {[](RawHeader& raw) { raw.version = 3; }, "layout 7"},
      {[](RawHeader& raw) { raw.bits = 7; }, "widths"},
      {[](RawHeader& raw) { raw.segment = 8; }, "geometry"},
      {[](RawHeader& raw) { raw.segments = 0; }, "geometry"},
      {[](RawHeader& raw) { raw.segments = (1 << 23) + 1; }, "geometry"}};
  for (const auto& each : cases)
    EXPECT_ERROR(Filter::view(forged(bytes, each.first)), FormatError, each.second);

  // Thresholds of zero send nearly every key through all the levels.
  for (const std::size_t keys : {1, 70, 20'000}) {
    const Filter built = build_filter(sequence(keys), {.layout = Layout::blocks});
    std::vector<std::byte> zeroed(built.bytes().begin(), built.bytes().end());
    std::fill(zeroed.data() + built.structure().header().table_offset(), zeroed.data() + zeroed.size(),
              std::byte{0});
    for (const u8 share : {u8{0}, u8{255}}) {
      const auto file = forged(zeroed, [&](RawHeader& raw) { raw.shape_parameter = share; });
      const Filter filter = Filter::view(file, {.verify_checksums = false});
      const std::vector<u64> asked = sequence(3000);
      const auto zeros =
          std::ranges::count_if(asked, [](u64 key) { return IntegerHasher(0).hash(key).high % 256 == 0; });
      EXPECT_EQ(std::ranges::count_if(asked, [&](u64 key) { return filter.contains(key); }), zeros);
      for_each_isa([&] { EXPECT_EQ(count_accepted(filter, asked), static_cast<std::size_t>(zeros)); });
    }
  }
}

TEST(Format, AForgedValueTypeIsRefused) {
  const Function real = build_function(sequence(9), std::vector<float>(9, 0.5F));
  const std::vector<std::byte> bytes(real.bytes().begin(), real.bytes().end());
  for (const u32 type : {0U, 4U, 5U, 7U}) {
    const auto retype = [&](RawHeader& raw) { raw.flags = (raw.flags & 15) | type << kValueTypeShift; };
    EXPECT_ERROR(Function::view(forged(bytes, retype)), FormatError, "");
  }
  for (const u32 version : {1U, 2U})
    EXPECT_ERROR(Function::view(forged(bytes, [&](RawHeader& raw) { raw.version = version; })), FormatError,
                 "flags");
  const auto make_signed = [](RawHeader& raw) { raw.flags |= 1 << kValueTypeShift; };
  EXPECT_ERROR(Filter::view(forged(small_file(Layout::fuse2), make_signed)), FormatError, "");
}

TEST(Format, NoHeaderThatOpensHasAnEdgeOutsideItsFile) {
  std::mt19937_64 random(1);
  const auto pick = [&](std::initializer_list<u32> choices) {
    return choices.begin()[random() % choices.size()];
  };
  std::size_t opened = 0;
  for (int trial = 0; trial < 30'000; ++trial) {
    const Header header{
        .kind = Kind::function,
        .key_type = KeyKind::integer,
        .bits = pick({0, 1, 8, 25, 57, 63, 64, 65}),
        .check_bits = pick({0, 0, 1, 200}),
        .keys = 1,
        .geometry = {Layout{static_cast<u8>(pick({1, 2, 3, 4, 5}))}, random() % 2 == 0, random() % 2 == 0,
                     pick({0, 0, 1, 3, 25, 63}), pick({0, 4, 8, 16, 24, 1U << 26, 1U << 31}),
                     pick({0, 1, 2, 3, 3, 4, 9, 1U << 29, ~0U}), random()}};
    const bool is_small = header.geometry.log2_shards < 8 && header.file_bytes() < 100'000;
    std::vector<std::byte> bytes(is_small ? header.file_bytes() : 256);
    store(bytes.data(),
          encode_header(header, std::span(bytes).first(is_small ? header.table_offset() : 192).subspan(128)));
    try {
      const Function function = Function::view(bytes, {.verify_checksums = false});
      const Table& table = function.structure().table();
      for (const u64 high : {u64{0}, ~u64{0}, u64{random()}, u64{random()}}) {
        for (const u64 vertex : XorLayout::locate(table, {high, random()}).vertex)
          ASSERT_LE(header.table_offset() + vertex * table.width / 64 * 8 + 16, bytes.size());
      }
      EXPECT_THAT(get_all(function, sequence(40)), ::testing::Each(0));
      ++opened;
    } catch (const FormatError& error) {
      ASSERT_THAT(error.what(),
                  ::testing::AnyOf(::testing::HasSubstr("invalid"), ::testing::HasSubstr("truncated")));
    }
  }
  EXPECT_GT(opened, 300U);
}

TEST(Format, TheSameAnswersComeFromAReadOnlyFileAPipeAndAnOddAddress) {
  const TempDir dir;
  const std::vector<u64> keys = random_keys(30'000);
  const Function built = build_index(keys);
  built.save(dir / "f");
  fs::permissions(dir / "f", fs::perms::owner_read);
  EXPECT_EQ(get_all(Function::open(dir / "f"), keys), sequence(keys.size()));
  EXPECT_EQ(reinterpret_cast<std::uintptr_t>(Function::open(dir / "f").structure().table().entries) % 64, 0U);

  std::vector<std::byte> shifted(1);
  shifted.insert(shifted.end(), built.bytes().begin(), built.bytes().end());
  EXPECT_EQ(get_all(Function::view(std::span(shifted).subspan(1)), keys), sequence(keys.size()));

  ASSERT_EQ(::mkfifo((dir / "pipe").c_str(), 0600), 0);
  const std::jthread writer(
      [&] { write_file(dir / "pipe", {reinterpret_cast<const char*>(&shifted[1]), shifted.size() - 1}); });
  EXPECT_EQ(get_all(Function::open(dir / "pipe"), keys), sequence(keys.size()));
}

TEST(Format, APrivateCopyOutlivesItsSource) {
  const TempDir dir;
  const std::vector<u64> keys = random_keys(30'000);
  build_index(keys).save(dir / "f");
  std::vector<std::byte> bytes = read_file(dir / "f");
  const Function opened = Function::open(dir / "f", {.copy = true});
  const Function viewed = Function::view(bytes, {.copy = true});
  std::ranges::fill(bytes, std::byte{7});
  fs::resize_file(dir / "f", 200);
  EXPECT_EQ(get_all(opened, keys), sequence(keys.size()));
  EXPECT_EQ(get_all(viewed, keys), sequence(keys.size()));
  EXPECT_ERROR(Function::open(dir / "f", {.copy = true}), FormatError, "truncated");
}

TEST(Format, AHeaderOnAPipeCannotClaimMemory) {
  const TempDir dir;
  const RawHeader raw =
      encode_header({.bits = 64, .geometry = {.log2_shards = 20, .segment = 1 << 25, .segments = 100}}, {});
  ASSERT_EQ(::mkfifo((dir / "pipe").c_str(), 0600), 0);
  const std::jthread writer(
      [&] { write_file(dir / "pipe", {reinterpret_cast<const char*>(&raw), sizeof raw}); });
  EXPECT_ERROR(Filter::open(dir / "pipe"), FormatError, "pipe: the file is truncated");
}

TEST(Format, OpeningSaysWhichFileAndWhy) {
  const TempDir dir;
  EXPECT_ERROR(Filter::open(dir / "none"), IoError, "none: No such file");
  EXPECT_ERROR(Filter::open(dir.path()), IoError, "Is a directory");
  write_file(dir / "text", "red\ngreen\n");
  EXPECT_ERROR(Filter::open(dir / "text"), FormatError, "text: not a hyperpeel file");
}

TEST(Format, AFileAppearsWholeOrNotAtAll) {
  const TempDir dir;
  const Filter old = build_filter(sequence(10));
  old.save(dir / "f");
  const Filter opened = Filter::open(dir / "f");
  const Filter larger = build_filter(sequence(50'000));

  rlimit before{};
  ::getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{4096, before.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &small);
  const ::testing::AssertionResult refused =
      throws<IoError>([&] { larger.save(dir / "f"); }, {"File too large"});
  ::setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_TRUE(refused);
  EXPECT_TRUE(same_bytes(Filter::open(dir / "f"), old));
  EXPECT_EQ(dir.entries(), 1);

  fs::create_symlink("f", dir / "link");
  larger.save(dir / "link");
  EXPECT_TRUE(same_bytes(Filter::open(dir / "f"), larger));
  EXPECT_TRUE(same_bytes(opened, old));
  fs::remove(dir / "f");
  old.save(dir / "link");  // which now dangles
  EXPECT_TRUE(fs::is_symlink(dir / "link") && same_bytes(Filter::open(dir / "f"), old));
  ASSERT_EQ(::mkfifo((dir / "pipe").c_str(), 0600), 0);
  EXPECT_ERROR(old.save(dir / "pipe"), IoError, "not a regular file");
}

}  // namespace
}  // namespace hyperpeel::testing
