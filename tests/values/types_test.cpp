// Signed and real values come back as they were given, and only in their own type.
#include <hyperpeel/stages.hpp>

#include "support/helpers.hpp"

namespace hyperpeel::testing {
namespace {

const BuildOptions kSigned{.value_type = ValueType::signed_int};

/// Returns numbers of random bits. Among the floats are NaNs and subnormal numbers.
template <class T>
std::vector<T> random_numbers(std::size_t count) {
  std::vector<T> numbers;
  for (const u64 bits : random_keys(count, 7)) numbers.push_back(from_bits<T>(bits));
  return numbers;
}

template <class T>
bool same_bits(const std::vector<T>& a, const std::vector<T>& b) {
  return std::ranges::equal(std::as_bytes(std::span(a)), std::as_bytes(std::span(b)));
}

template <class T>
void expect_values(const Function& built, const std::vector<u64>& keys, const std::vector<T>& values) {
  const Function function = Function::view(built.bytes());
  std::vector<T> answers(keys.size());
  function.get_as(keys, answers);
  EXPECT_TRUE(same_bits(answers, values));
  if (function.info().check_bits != 0) {
    std::vector<u8> found(keys.size());
    answers.assign(keys.size(), T{});
    function.find_as(keys, answers, found);
    EXPECT_TRUE(same_bits(answers, values));
    EXPECT_THAT(found, ::testing::Each(1));
  }
  for (std::size_t i = 0; i < keys.size(); ++i) answers[i] = function.get_as<T>(keys[i]);
  EXPECT_TRUE(same_bits(answers, values));
}

TEST(ValueTypes, SignedIntegersTakeTheBitsOfTheirRange) {
  const std::vector<u64> keys = sequence(2);
  for (unsigned bits = 1; bits <= 64; ++bits) {
    const std::vector<i64> ends = {static_cast<i64>(~low_mask(bits - 1)),
                                   static_cast<i64>(low_mask(bits - 1))};
    const Function function = build_function(keys, ends, kSigned);
    EXPECT_EQ(function.info().bits, bits);
    EXPECT_EQ(function.info().format_version, 3U);
    expect_values(function, keys, ends);
  }
  EXPECT_ERROR(build_function(keys, std::vector{-4, 4}, {.bits = 3, .value_type = ValueType::signed_int}),
               InputError, "the value 4 at position 1 does not fit in 3 bits");
  EXPECT_ERROR(build_function(keys, std::vector<u64>{0, u64{1} << 63}, kSigned), InputError,
               "9223372036854775808 at position 1 is too large");
}

TEST(ValueTypes, IntegersAreUnsignedUnlessTheOptionSaysOtherwise) {
  const std::vector<u64> keys = sequence(2);
  const Function plain = build_function(keys, std::vector<u64>{1, 2});
  EXPECT_EQ(plain.info().format_version, 1U);
  EXPECT_TRUE(same_bytes(build_function(keys, std::vector<std::int8_t>{1, 2}), plain));
  EXPECT_TRUE(
      same_bytes(build_function(keys, std::vector{1, 2}, {.value_type = ValueType::unsigned_int}), plain));
  EXPECT_ERROR(build_function(keys, std::vector{1, -3}), InputError, "-3", "set value_type to int");
  EXPECT_EQ(build_function(keys, std::vector{1, -3}, kSigned).get_as<i64>(1), -3);
  EXPECT_EQ(build_index(keys, kSigned).get_as<i64>(1), 1);
}

TEST(ValueTypes, EveryWayToBuildGivesTheValuesBackBitForBit) {
  const std::vector<u64> keys = random_keys(25'000);
  const auto check = [&]<class T>(std::vector<T> values, std::optional<ValueType> type) {
    for (const bool is_skewed : {false, true}) {
      for (std::size_t i = 0; is_skewed && i < values.size(); ++i)
        values[i] = values[i % 20 == 0 ? i % 400 : 1];
      for (const unsigned check_bits : {0U, 12U}) {
        if (std::is_integral_v<T> && check_bits != 0) continue;
        const BuildOptions options{.check_bits = check_bits, .compress = is_skewed, .value_type = type};
        const Function function = build_function(keys, values, options);
        expect_values(function, keys, values);
        EXPECT_EQ(function.bytes().size() < keys.size() * sizeof(T) / 2, is_skewed);
        std::size_t accepted = 0;
        for (const u64 other : random_keys(20'000, 1))
          accepted += check_bits == 0 || function.find_as<T>(other) ? 1 : 0;
        EXPECT_TRUE(is_binomial(accepted, 20'000, check_bits));
        EXPECT_TRUE(same_bytes(Function(build_tuned(Kind::function, keys, values, options,
                                                    {.max_records_in_memory = 3000}, 999)),
                               function));
      }
    }
    expect_values(build_function(keys, values, {.layout = Layout::fuse2, .value_type = type}), keys, values);
    expect_values(build_function(keys, values, {.solver = Solver::rounds, .value_type = type}), keys, values);
  };
  check(random_numbers<i64>(keys.size()), ValueType::signed_int);
  check(random_numbers<float>(keys.size()), std::nullopt);
  check(random_numbers<double>(keys.size()), std::nullopt);
}

TEST(ValueTypes, NarrowingAndWideningRoundAsTheHardwareDoes) {
  for (const u64 bits : random_keys(200'000)) {
    // The exponents lie around those of floats, and many fractions end in a tie.
    const u64 fraction = bits & low_mask(52) & ~low_mask(static_cast<unsigned>(bits >> 58));
    const u64 wide = (bits & u64{1} << 63) | (860 + bits % 300) << 52 | fraction;
    const auto narrow = static_cast<float>(std::bit_cast<double>(wide));
    const Converted converted = resize_float(wide, 8, 4);
    ASSERT_EQ(converted.fits, std::isfinite(narrow));
    if (!converted.fits) continue;
    ASSERT_EQ(converted.word, std::bit_cast<u32>(narrow));
    ASSERT_EQ(resize_float(converted.word, 4, 8).word, std::bit_cast<u64>(double{narrow}));
    const u64 integer = bits >> bits % 64;
    ASSERT_EQ(round_to_float(false, integer, 0, FloatFormat(4)).word,
              std::bit_cast<u32>(static_cast<float>(integer)));
  }
}

TEST(ValueTypes, EveryFloatOf16BitsSurvivesWidening) {
  std::vector<u16> halves(1 << 16);
  std::iota(halves.begin(), halves.end(), 0);
  const std::vector<u64> keys = sequence(halves.size());
  const Function function = build_function(keys, Values::float16(halves.data(), halves.size()));
  EXPECT_EQ(function.info().bits, 16U);
  EXPECT_EQ(function.get_as<float>(0xc100), -2.5F);
  EXPECT_EQ(function.get_as<double>(1), std::ldexp(1, -24));
  std::vector<double> wide(keys.size());
  function.get_as(keys, wide);
  EXPECT_TRUE(same_bytes(build_function(keys, wide, {.value_type = ValueType::float16}), function));
  EXPECT_ERROR(build_function(sequence(2), std::vector{65519.0, 65520.0}, {.value_type = ValueType::float16}),
               InputError, "65520 at position 1 is too large for the value_type float16");
}

TEST(ValueTypes, AQueryForAnotherTypeIsRefused) {
  const std::vector<u64> keys = sequence(1);
  const Function real = build_function(keys, std::vector{0.5});
  EXPECT_ERROR(real.get(0), UsageError, "float64", "uint");
  EXPECT_ERROR(real.find(0), UsageError, "float64");
  EXPECT_ERROR(get_all(real, keys), UsageError, "float64");
  EXPECT_ERROR(real.get_as<float>(0), UsageError, "float64", "float32");
  EXPECT_ERROR(real.get_as<i64>(0), UsageError, "float64");
  EXPECT_ERROR(build_index(keys, kSigned).get(0), UsageError, "of type int");
  EXPECT_ERROR(build_index(keys, kSigned).get_as<double>(0), UsageError, "of type int");
  EXPECT_ERROR(build_index(keys).get_as<i64>(0), UsageError, "of type uint");
  std::vector<double> none;
  EXPECT_ERROR(real.get_as(keys, none), UsageError, "");
}

TEST(ValueTypes, OptionsThatContradictTheValuesAreRefused) {
  const std::vector<u64> keys = sequence(1);
  const std::vector<double> half = {0.5};
  EXPECT_ERROR(build_filter(keys, kSigned), UsageError, "not filters");
  EXPECT_ERROR(build_function(keys, half, kSigned), UsageError, "floats", "leave it out");
  EXPECT_ERROR(build_function(keys, half, {.bits = 20}), UsageError, "take 64 bits");
  EXPECT_ERROR(build_function(keys, std::vector<std::string>{"a"}, kSigned), UsageError, "labels");
  EXPECT_ERROR(build_function(keys, half, {.check_bits = 57, .layout = Layout::fuse2}), UsageError, "fuse2");
}

TEST(ValueTypes, ConflictsNameTheValuesInTheirType) {
  const std::vector<u64> keys = {4, 5, 4};
  EXPECT_ERROR(build_function(keys, std::vector{-1, 0, 2}, kSigned), ConflictError, "-1 at position 0",
               "2 at position 2");
  EXPECT_ERROR(build_function(keys, std::vector{0.1F, 0.0F, -2.5F}), ConflictError, "0.1 at position 0",
               "-2.5 at position 2");
  const std::vector values = {0.25, 0.0, -2.5};
  EXPECT_EQ(build_function(keys, values, {.on_conflict = OnConflict::first}).get_as<double>(4), 0.25);
  EXPECT_EQ(build_function(keys, values, {.on_conflict = OnConflict::last}).get_as<double>(4), -2.5);
  EXPECT_EQ(build_function(keys, std::vector<double>(3, std::nan(""))).size(), 2U);
  FunctionBuilder builder;
  builder.add(keys, values);
  EXPECT_ERROR(builder.finish(), ConflictError, "0.25", "-2.5");
}

TEST(ValueTypes, StagesLearnTheTypeFromTheirPieces) {
  const std::vector<u64> keys = sequence(900);
  const std::vector<float> values = random_numbers<float>(900);
  const TempDir folder;
  const Job job(folder.path(), Kind::function, 2, {});
  job.partition(0).finish();
  PieceWriter piece = job.partition(1);
  piece.add(keys, values);
  piece.finish();
  for (const unsigned part : {0U, 1U}) job.count(part);
  const JobPlan plan = job.plan();
  ASSERT_TRUE(job.solve(plan, 0));
  job.assemble(plan, folder / "f.hpl");
  EXPECT_TRUE(same_bytes(Function::open(folder / "f.hpl"), build_function(keys, values)));
}

}  // namespace
}  // namespace hyperpeel::testing
