#include <thread>

#include <hyperpeel/detail/keys/xxh3.hpp>

#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

/// What `step` makes of a word in the last lane of the active instruction set, with other words beside it.
template <class Step>
u64 in_lanes(u64 word, Step step) {
  return with_isa([&]<class Target>(Target) {
    using Vec = typename Target::Vec;
    u64 lanes[kLanes<Vec>];
    for (std::size_t i = 0; i < kLanes<Vec>; ++i) lanes[i] = i + 1 == kLanes<Vec> ? word : mix(word + i);
    store_lanes(lanes, step(load_lanes<Vec>(lanes)));
    return lanes[kLanes<Vec> - 1];
  });
}

TEST(Lanes, ComputeAsSingleWordsDo) {
  std::vector<u64> words = random_keys(40);
  words.insert(words.end(), {0, 1, 0xffffffff, u64{1} << 32, u64{1} << 63, ~u64{0}});
  for_each_isa([&] {
    for (const u64 a : words) {
      for (const u64 b : words) {
        const auto range = static_cast<u32>(b);
        const unsigned bits = b % 32;
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return lanes * b; }), a * b);
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return multiply(lanes, b).high; }),
                  multiply(a, b).high);
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return multiply(lanes, b).low; }), a * b);
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return scale(lanes, range); }), scale(a, range));
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return split(lanes, bits, u64{1} << bits).high; }),
                  leading(a, bits));
        EXPECT_EQ(in_lanes(a, [&](const auto& lanes) { return split(lanes, bits, u64{1} << bits).low; }),
                  a << bits);
      }
    }
  });
}

TEST(Hash, IntegersAreHashedAsTheirEightLittleEndianBytes) {
  for (const u64 seed : {u64{0}, u64{1}, u64{0xdeadbeefcafe1234}, ~u64{0}}) {
    for (const u64 key : random_keys(2000)) {
      const XXH128_hash_t expected = XXH3_128bits_withSeed(&key, 8, seed);
      ASSERT_EQ(IntegerHasher(seed).hash(key), (Signature{expected.high64, expected.low64}));
      for_each_isa([&] {
        const auto hash = [&]<class Vec>(const Vec& lanes) { return IntegerHasher(seed).hash<Vec>(lanes); };
        EXPECT_EQ(in_lanes(key, [&](const auto& lanes) { return hash(lanes).high; }), expected.high64);
        EXPECT_EQ(in_lanes(key, [&](const auto& lanes) { return hash(lanes).low; }), expected.low64);
      });
    }
  }
  EXPECT_EQ(IntegerHasher(0).hash(kTwins[0]).high, IntegerHasher(0).hash(kTwins[1]).high);
}

TEST(Hash, OurOwnDefinitionsEqualXxHash) {
  const std::vector<u64> words = random_keys(600);
  const auto* bytes = reinterpret_cast<const char*>(words.data());
  for (const u64 seed : {u64{0}, u64{0x8000000100000007}}) {
    for (std::size_t length = 0; length <= 4200; ++length) {
      const XXH128_hash_t hash = XXH3_128bits_withSeed(bytes, length, seed);
      const Signature expected{hash.high64, hash.low64};
      ASSERT_EQ(xxh3::hash(bytes, length, seed), expected) << length;
      ASSERT_EQ(hash_bytes({bytes, length}, seed), expected) << length;
    }
  }
}

TEST(Query, AnIntegerOfAnyWidthIsTheSameKey) {
  const std::vector<std::int8_t> narrow = {-1, 0, 7, -128};
  const std::vector<i64> wide(narrow.begin(), narrow.end());
  const Filter filter = build_filter(narrow, {.bits = 32});
  EXPECT_TRUE(same_bytes(filter, build_filter(wide, {.bits = 32})));
  EXPECT_TRUE(filter.contains(-1) && filter.contains(~u64{0}) && filter.contains(u16{7}));
  EXPECT_FALSE(filter.contains(u8{255}) || filter.contains(~u32{0}));
}

TEST(Query, TheOtherKindOfKeyIsAnError) {
  const std::vector<std::string> words = {"a", "b"};
  const std::vector<int> numbers = {1, 2};
  std::vector<u64> values(2);
  bool answers[2];
  EXPECT_ERROR(build_filter(words).contains(1), UsageError, "holds string keys");
  EXPECT_ERROR(build_filter(numbers).contains("a"), UsageError, "holds integer keys");
  EXPECT_ERROR(build_filter(numbers).contains(words, answers), UsageError, "holds integer keys");
  EXPECT_ERROR(build_index(words).get(numbers, values), UsageError, "holds string keys");
  EXPECT_ERROR(build_index(numbers).get("a"), UsageError, "holds integer keys");
  EXPECT_ERROR(build_filter(numbers).contains(numbers, std::span(answers, 1)), UsageError, "room for only 1");

  FilterBuilder builder;
  builder.add(words);
  EXPECT_ERROR(builder.add(numbers), UsageError, "integers and strings");
  EXPECT_EQ(builder.finish().size(), 2U);
}

TEST(Query, StringsComeFromAnyContainerAndFromArrow) {
  const std::vector<std::string> strings = {"", "a", std::string("b\0c", 3), "dd"};
  const std::vector<std::string_view> views(strings.begin(), strings.end());
  const std::int32_t offsets[] = {2, 2, 3, 6, 8};
  const Function function = build_index(strings);
  EXPECT_TRUE(same_bytes(function, build_index(views)));
  EXPECT_TRUE(same_bytes(function, build_index(Keys::arrow("..ab\0cdd", offsets, 4))));
  const char* const literals[] = {"dd", "a"};
  EXPECT_THAT(get_all(function, literals), ::testing::ElementsAre(3, 1));
}

TEST(Query, StridedKeysAndValues) {
  struct Row {
    std::int32_t key;
    u16 value;
  };
  const Row rows[] = {{-5, 1}, {9, 60000}, {4, 3}};
  const Function function = build_function(Keys::strided(&rows[2].key, 3, -i64{sizeof(Row)}),
                                           Values::strided(&rows[2].value, 3, -i64{sizeof(Row)}));
  for (const Row& row : rows) EXPECT_EQ(function.get(row.key), row.value);
}

TEST(Query, EveryPathOfASingleQueryAgreesWithTheGeneralOne) {
  const std::vector<u64> keys = random_keys(200);
  std::vector<u64> asked = sequence(600);
  asked.insert(asked.end(), keys.begin(), keys.end());
  for (const Layout layout : {Layout::fine, Layout::fuse4}) {
    for (unsigned width = 1; width <= 64; ++width) {
      const Tuning tuning{.log2_shards = width % 3};
      const unsigned check_bits = width % 2 == 0 ? 0 : std::min(2U, width - 1);
      std::vector<u64> values = keys;
      for (u64& value : values) value &= low_mask(width - check_bits);
      const Filter filter(build_tuned(Kind::filter, keys, {}, {.bits = width, .layout = layout}, tuning));
      const Function function(
          build_tuned(Kind::function, keys, values,
                      {.bits = width - check_bits, .check_bits = check_bits, .layout = layout}, tuning));
      for (const u64 key : asked) {
        const Signature signature = IntegerHasher(0).hash(key);
        ASSERT_EQ(filter.contains(key), find_in(filter.structure().table(), signature).found) << width;
        const Answer answer = find_in(function.structure().table(), signature);
        ASSERT_EQ(function.get(key), answer.value) << width;
        ASSERT_TRUE(check_bits == 0 || function.find(key).has_value() == answer.found) << width;
      }
    }
  }
}

TEST(Query, ASingleQueryOfAScatteredTableAgreesWithTheGeneralOne) {
  std::vector<u64> keys = sequence(8000);
  std::erase_if(keys, [](u64 key) { return IntegerHasher(0).hash(key).high >> 62 != 0; });
  for (const unsigned width : {1, 8, 13, 16, 31, 57, 58, 64}) {
    for (const Kind kind : {Kind::filter, Kind::function}) {
      if (kind == Kind::function && width < 13) continue;
      const Structure built = build_tuned(kind, keys, {}, {.bits = width}, {.log2_shards = width % 2});
      ASSERT_TRUE(built.header().geometry.scattered);
      for (const u64 key : sequence(8000)) {
        const Answer answer = find_in(built.table(), IntegerHasher(0).hash(key));
        ASSERT_EQ(built.find(key).value, answer.value) << width;
        ASSERT_EQ(built.find(key).found, answer.found) << width;
      }
    }
  }
}

TEST(Query, BatchesOfEveryLengthAgreeWithSingleQueriesOnEveryInstructionSet) {
  const std::vector<u64> keys = random_keys(300);
  const std::vector<u64> asked = sequence(150);
  for (const Layout layout : kAnyWidth) {
    for (const unsigned bits : {1U, 8U, 9U, 10U, 16U, 25U, 26U, 32U, 57U, 58U, 63U, 64U}) {
      const BuildOptions options{.bits = bits, .layout = layout};
      const Filter filter(build_tuned(Kind::filter, keys, {}, options, {.log2_shards = 2}));
      std::vector<u64> values = keys;
      for (u64& value : values) value &= low_mask(bits);
      const Function function(build_tuned(Kind::function, keys, values, options, {.log2_shards = 2}));
      for_each_isa([&] {
        ASSERT_EQ(get_all(function, keys), values);
        ASSERT_EQ(count_accepted(filter, keys), keys.size());
        for (std::size_t count = 0; count < asked.size(); count += bits == 8 ? 1 : 37) {
          std::vector<u8> answers(count + 1, 7);
          filter.contains(std::span(asked).first(count), answers);
          const std::vector<u64> got = get_all(function, std::span(asked).first(count));
          for (std::size_t i = 0; i < count; ++i) {
            ASSERT_EQ(answers[i], filter.contains(asked[i]));
            ASSERT_EQ(got[i], function.get(asked[i]));
          }
          ASSERT_EQ(answers[count], 7);
        }
      });
    }
  }
}

TEST(Query, ShortBatchesAgreeWithTheGeneralPathAtEveryWidthAndForEveryFormOfKey) {
  const std::vector<u64> asked = sequence(100);
  const std::vector<u16> narrow(asked.begin(), asked.end());
  const std::vector<std::string> texts = as_strings(asked);
  for (const Layout layout : {Layout::fine, Layout::fuse4, Layout::fuse2, Layout::blocks}) {
    for (unsigned width = 1; width <= 64; ++width) {
      if (width % facts_of(layout).entry_step != 0) continue;
      for (const Keys& keys : {Keys(asked), Keys(narrow), Keys(texts)}) {
        const Keys members(keys.column().slice(30, 40));
        const unsigned check_bits = width % 3 == 0 ? 2 : 0;
        const Values values = Values::counting(0, 40);
        std::vector built{build_filter(members, {.bits = width, .layout = layout}).structure()};
        if (width >= 8) {
          built.push_back(
              build_function(members, values,
                             {.bits = width - check_bits, .check_bits = check_bits, .layout = layout})
                  .structure());
        }
        for (const Structure& structure : built) {
          std::vector<u64> got(keys.size() + 1, 7);
          std::vector<u8> found(keys.size() + 1, 7);
          structure.find(keys, got.data(), found.data(), keys.size());
          for (std::size_t i = 0; i < keys.size(); ++i) {
            const Answer answer = find_in(structure.table(), hash_key(keys.column(), i, 0));
            ASSERT_EQ(got[i], answer.value) << width;
            ASSERT_EQ(found[i], answer.found ? 1 : 0) << width;
          }
          ASSERT_TRUE(got.back() == 7 && found.back() == 7);
        }
      }
    }
  }
}

TEST(Query, TheEnvironmentChoosesTheInstructionSet) {
  EXPECT_EQ(choose_isa(nullptr, Isa::avx2), Isa::avx2);
  EXPECT_EQ(choose_isa("portable", Isa::avx512), Isa::portable);
  EXPECT_ERROR(choose_isa("avx512", Isa::avx2), UsageError, "this CPU lacks");
  EXPECT_ERROR(choose_isa("sse", Isa::avx2), UsageError, "must be portable, avx2 or avx512");
}

TEST(Query, TheFalsePositiveRateIsTwoToTheMinusBitsAtEveryWidth) {
  const std::vector<u64> keys = random_keys(3000);
  const std::vector<u64> others = random_keys(400'000, 1);
  for (unsigned bits = 1; bits <= 64; ++bits) {
    const Filter filter = build_filter(keys, {.bits = bits});
    EXPECT_EQ(count_accepted(filter, keys), keys.size());
    EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), bits));
    EXPECT_EQ(filter.info().signature_bits, bits <= 16 ? 64U : 128U);
  }
}

// No sample shows 2^-64. But it follows if every bit of the comparison is a fair coin, and counts.
TEST(Query, EveryBitOfAWideFingerprintCounts) {
  const std::vector<u64> keys = random_keys(3000);
  for (const unsigned bits : {17U, 33U, 63U, 64U}) {
    const Filter filter = build_filter(keys, {.bits = bits});
    const Table& table = filter.structure().table();
    std::vector<std::size_t> differing(bits);
    for (const u64 other : random_keys(20'000, 1)) {
      const Signature signature = table.hasher.hash(other);
      const u64 entry = XorLayout::read(table, XorLayout::locate(table, signature));
      for (unsigned bit = 0; bit < bits; ++bit) differing[bit] += (entry ^ signature.low) >> bit & 1;
    }
    for (unsigned bit = 0; bit < bits; ++bit) {
      EXPECT_TRUE(is_binomial(differing[bit], 20'000, 1));
      EXPECT_FALSE(table.decode(u64{1} << bit, 0).found);
    }
  }
}

TEST(Query, EveryLayoutKeepsTheFalsePositiveRate) {
  const std::vector<u64> keys = sequence(20'000);
  const std::vector<u64> others = sequence(1'000'000, 20'000);
  for (const Layout layout : kAnyWidth) {
    const Filter filter(build_tuned(Kind::filter, keys, {}, {.layout = layout}, {.log2_shards = 2}));
    EXPECT_TRUE(is_binomial(count_accepted(filter, others), others.size(), 8)) << to_string(layout);
  }
}

TEST(Query, ACheckedFunctionReportsOtherKeysAbsent) {
  const std::vector<std::string> keys = as_strings(random_keys(5000));
  const std::vector<std::string> others = as_strings(random_keys(100'000, 1));
  for (const unsigned check_bits : {1U, 3U, 8U, 51U}) {
    const Function function = build_index(keys, {.check_bits = check_bits});
    EXPECT_EQ(function.info().bits, 13U);
    for (u64 i = 0; i < keys.size(); ++i) ASSERT_EQ(function.find(keys[i]), i);
    std::vector<u64> values(others.size());
    std::vector<u8> found(others.size());
    for_each_isa([&] {
      function.find(others, values, found);
      EXPECT_TRUE(
          is_binomial(static_cast<std::size_t>(std::ranges::count(found, 1)), others.size(), check_bits));
      for (std::size_t i = 0; i < 500; ++i) ASSERT_EQ(function.find(others[i]).has_value(), found[i] == 1);
    });
  }
  EXPECT_ERROR(build_index(keys, {.check_bits = 52}), InputError, "does not fit in 12 bits");
}

TEST(Query, AddressesPastFourBillionDoNotOverflow) {
  const Header header{.bits = 33, .geometry = {.log2_shards = 11, .segment = 1 << 21, .segments = 2047}};
  const u64 vertices = u64{2047} << 32;
  EXPECT_EQ(header.file_bytes() - header.table_offset() - kTailBytes, vertices / 8 * 33);
  const Table table{.graph = Graph(header.geometry), .hasher = {}};
  for (const u64 high : {~u64{0}, u64{1} << 63, mix(5)}) {
    const Edge edge = table.graph.edge<Shape::three_wise>(high, u64{0}, table.shard_start(high));
    for (unsigned side = 0; side < 3; ++side) {
      const auto vertex = [&]<class Vec>(const Vec& lanes) {
        return table.graph.edge<Shape::three_wise, Vec>(lanes, u64{0}, table.shard_start(lanes)).vertex[side];
      };
      for_each_isa([&] { EXPECT_EQ(in_lanes(high, vertex), edge.vertex[side]); });
      EXPECT_EQ(edge.vertex[side] / header.geometry.shard_vertices(), high >> 53);
      EXPECT_EQ(edge.vertex[side] >> 21, (edge.vertex[0] >> 21) + side);
    }
  }
  EXPECT_EQ((XorLayout::locate(table, {~u64{0}, 0}).vertex[2] >> 21) + 1, vertices >> 21);
}

TEST(Threads, ABuiltStructureIsSafeToShare) {
  const std::vector<u64> keys = random_keys(20'000);
  const Function function = build_index(keys);
  std::vector<std::jthread> threads;
  threads.reserve(8);
  for (int i = 0; i < 8; ++i) {
    threads.emplace_back([&, copy = function] {
      EXPECT_EQ(get_all(function, keys), sequence(keys.size()));
      EXPECT_EQ(copy.get(keys[77]), 77U);
    });
  }
}

}  // namespace
}  // namespace hyperpeel::testing
