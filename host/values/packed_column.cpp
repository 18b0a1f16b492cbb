#include "values/packed_column.hpp"

namespace hyperpeel::detail {
namespace {

/// Each part of a column is this, the words of its name, and those of its items. Strings are their offsets
/// and then their bytes.
struct PartHeader {
  u64 size;
  u64 words;  // Those of the items.
  u32 name_bytes;
  u32 encoded_type;
  Folding folding;
  Form form;
  u8 width;
  bool is_signed;
  TimeUnit unit;
};

constexpr std::size_t kPartHeaderWords = 4;
static_assert(sizeof(PartHeader) == 8 * kPartHeaderWords);

/// Adds room for so many bytes, in whole words, and returns it.
char* extend(std::vector<u64>& words, u64 bytes) {
  const std::size_t start = words.size();
  words.resize(start + divide_up(bytes, 8));
  return reinterpret_cast<char*>(words.data() + start);
}

template <class ForEachRow>
void pack_items(const Column& part, std::size_t rows, const ForEachRow& for_each_row,
                std::vector<u64>& words) {
  if (part.form == Form::offsets && rows == part.size && rows != 0) {
    auto* ends = reinterpret_cast<u64*>(extend(words, 8 * (rows + 1)));
    part.read_integers(0, rows + 1, ends);
    const u64 first = ends[0];
    for (std::size_t i = 0; i <= rows; ++i) ends[i] -= first;
    const u64 bytes = ends[rows];
    std::copy_n(part.offsets.bytes + first, bytes, extend(words, bytes));
  } else if (part.holds_strings()) {
    words.push_back(0);
    for_each_row([&](std::size_t i) { words.push_back(words.back() + part.string(i).size()); });
    char* out = extend(words, words.back());
    for_each_row([&](std::size_t i) { out = std::ranges::copy(part.string(i), out).out; });
  } else if (part.form == Form::wide || part.form == Form::split_times) {
    for_each_row([&](std::size_t i) { std::memcpy(extend(words, 16), part.address(i), 16); });
  } else if (rows == part.size && rows != 0) {
    part.read_integers(0, rows, reinterpret_cast<u64*>(extend(words, 8 * rows)));
  } else {
    for_each_row([&](std::size_t i) { words.push_back(part.integer(i)); });
  }
}

Column view_items(const PartHeader& header, const u64* items) {
  Column column = Column::of_integers(items, header.size);
  if (header.form == Form::offsets) {
    column = Column::of_offsets(reinterpret_cast<const char*>(items + header.size + 1),
                                reinterpret_cast<const i64*>(items), header.size);
  }
  if (header.form == Form::wide || header.form == Form::split_times) column.stride = 16;
  if (header.form == Form::ticks) column.unit = header.unit;
  if (header.form == Form::floats) column.width = header.width;
  column.form = header.form;
  column.is_signed = header.is_signed;
  column.folding = header.folding;
  column.encoded_type = KeyType::of_code(header.encoded_type);
  return column;
}

}  // namespace

void pack_column(const Column& column, std::vector<u64>& words,
                 const std::function<bool(std::size_t)>& is_kept) {
  std::vector<std::size_t> kept;
  for (std::size_t i = 0; is_kept && i < column.size; ++i) {
    if (is_kept(i)) kept.push_back(i);
  }
  const std::size_t rows = is_kept ? kept.size() : column.size;
  const auto for_each_row = [&](const auto& visit) {
    for (std::size_t i = 0; i < rows; ++i) visit(kept.empty() ? i : kept[i]);
  };
  words.clear();
  for (unsigned index = 0; index < column.key_type().columns(); ++index) {
    const Column part = column.part(index);
    const std::string name = column.names() != nullptr ? (*column.names())[index] : "";
    const std::size_t start = words.size();
    std::ranges::copy(name, extend(words, sizeof(PartHeader) + name.size()) + sizeof(PartHeader));
    const std::size_t first_item = words.size();
    pack_items(part, rows, for_each_row, words);
    const Form form = part.form == Form::counting ? Form::integers : part.form;
    store(&words[start],
          PartHeader{rows, words.size() - first_item, static_cast<u32>(name.size()), part.encoded_type.code(),
                     part.folding, part.holds_strings() ? Form::offsets : form, part.width, part.is_signed,
                     form == Form::ticks ? part.unit : TimeUnit{}});
  }
}

KeyColumns unpack_column(std::span<const u64> words) {
  std::vector<Column> parts;
  ColumnNames names;
  while (!words.empty()) {
    const auto header = std::bit_cast<PartHeader>(load<std::array<u64, kPartHeaderWords>>(words.data()));
    words = words.subspan(kPartHeaderWords);
    if (header.name_bytes != 0)
      names.emplace_back(reinterpret_cast<const char*>(words.data()), header.name_bytes);
    words = words.subspan(divide_up(header.name_bytes, 8));
    parts.push_back(view_items(header, words.data()));
    words = words.subspan(header.words);
  }
  const KeyColumns joined = KeyColumns::join(std::move(parts));
  return names.empty() ? joined : joined.named(std::move(names));
}

}  // namespace hyperpeel::detail
