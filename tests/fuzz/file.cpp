// Any bytes are either refused, or answer queries without a read out of bounds.
#include <hyperpeel/function.hpp>
#include <hyperpeel/ref.hpp>

using namespace hyperpeel;
using namespace hyperpeel::detail;

namespace {

/// A reference checks less than a Structure does, so it takes more files.
void ask_by_reference(std::span<const std::byte> bytes) {
  static volatile u64 sum = 0;
  const std::optional integers = FilterRef::view(bytes, KeyKind::integer);
  const std::optional digests = FilterRef::view(bytes, KeyKind::hex);
  const std::optional function = FunctionRef::view(bytes, KeyKind::bytes);
  for (u64 i = 0; i < 40; ++i) {
    if (integers) sum = sum + (integers->contains(i) ? 1 : 0);
    if (digests) sum = sum + (digests->contains(std::string(8 * i, 'a')) ? 1 : 0);
    if (function && function->value_type() == ValueType::unsigned_int)
      sum = sum + function->get(std::to_string(i));
  }
}

void ask(std::span<const std::byte> bytes, bool verify_checksums) try {
  ask_by_reference(bytes);
  const Structure structure(bytes, nullptr, {verify_checksums});
  constexpr std::size_t kCount = 40;
  u64 integers[kCount];
  std::string strings[kCount];
  for (std::size_t i = 0; i < kCount; ++i) strings[i] = std::to_string(integers[i] = mix(i));
  const KeyType type = structure.header().key_type;
  const std::vector<std::string> uuids(kCount, "123e4567-e89b-12d3-a456-426614174000");
  const std::vector<std::string> digests(kCount, std::string(std::size_t{2} * type.digest_bytes(), 'a'));
  std::vector<Keys> list;
  for (unsigned i = 0; i < std::max(type.columns(), 1U); ++i) {
    Keys& column = list.emplace_back(integers);
    if (type.column(i) == KeyKind::bytes) column = strings;
    if (type.column(i) == KeyKind::uuid) column = uuids;
    if (type.column(i) == KeyKind::hex) column = digests;
    if (type.column(i) == KeyKind::datetime) column = Keys::datetimes(integers, TimeUnit::days);
    if (type.column(i) == KeyKind::instant) column = Keys::instants(integers, TimeUnit::microseconds);
  }
  const Keys keys = Keys::columns(list);
  u64 values[kCount];
  bool found[kCount];
  structure.find(keys, values, found, kCount);
  u64 typed[kCount];
  structure.find_as(
      keys, is_float(structure.header().value_type) ? ValueType::float64 : structure.header().value_type,
      typed, nullptr, kCount);
  for (std::size_t i = 0; i < kCount; ++i) {
    const Answer answer = structure.find(
        hash_key(keys.column().folded(structure.header().folding), i, structure.header().seed));
    if (answer.value != values[i] || answer.found != found[i]) std::abort();
    if (answer.value > structure.header().largest_value()) std::abort();
    if (structure.header().info().labels != 0 &&
        std::string(structure.label(answer.value)).size() > bytes.size())
      std::abort();
  }
} catch (const FormatError&) {
  return;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::span input = std::as_bytes(std::span(data, size));
  ask(input, true);
  if (size < sizeof(RawHeader)) return 0;

  // A fuzzer cannot guess checksums or sizes, so a second try has them made right.
  auto raw = load<RawHeader>(data);
  Header claimed{
      .kind = Kind{raw.kind},
      .bits = raw.bits,
      .check_bits = raw.check_bits,
      .geometry = {Layout{raw.layout}, false, false, raw.log2_shards % 64U, raw.segment, raw.segments},
      .scheme = raw.has_scheme()
                    ? std::optional(decode_scheme(std::bit_cast<RawScheme>(raw.reserved), Kind{raw.kind}))
                    : std::nullopt};
  if (raw.version >= 4) claimed.text_bytes = (raw.table_offset - claimed.text_offset()) % 512 / 64 * 64;
  std::vector<std::byte> bytes(input.begin(), input.end());
  raw.table_offset = claimed.table_offset();
  raw.file_bytes = claimed.file_bytes();
  if (raw.file_bytes < 1 << 18 && raw.table_offset >= sizeof raw &&
      raw.table_offset + kTailBytes <= raw.file_bytes) {
    bytes.resize(raw.file_bytes - kTailBytes);
    bytes.resize(raw.file_bytes);
    bytes.shrink_to_fit();
    raw.directory_checksum = checksum(std::span(bytes).first(raw.table_offset).subspan(sizeof raw));
  }
  raw.header_checksum = expected_checksum(raw);
  store(bytes.data(), raw);
  ask(bytes, false);
  return 0;
}
