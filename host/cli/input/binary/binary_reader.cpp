// Reads packed integers: the formats `u32`, `u64` and `npy`.

#include <algorithm>

#include "cli/input/binary/npy.hpp"
#include "cli/input/stream/reader.hpp"
#include "values/value_text.hpp"

namespace hyperpeel::cli {
namespace {

class BinaryReader final : public Reader {
 public:
  BinaryReader(ReaderSetup setup, IntegerLayout layout) : setup_(std::move(setup)), layout_(layout) {}

  bool next(KeyBatch& batch) override {
    const std::size_t width = layout_.width;
    // Binary blocks are larger than blocks of text, because an integer does not grow in memory as a line
    // does.
    std::vector<u64>& words = width == 8 ? batch.integers : narrow_;
    words.resize(setup_.options.block / (setup_.options.is_for_query ? 8 : 2) / (width < 4 ? 4 : 1) +
                 kSmallestRead);
    const std::span bytes(reinterpret_cast<char*>(words.data()), words.size() * 8);
    std::size_t size = partial_.copy(bytes.data(), partial_.size());
    std::size_t count = 0;
    do {
      count = setup_.source->read(bytes.subspan(size));
      size += count;
    } while (count != 0 && !setup_.options.is_interactive && bytes.size() - size >= kSmallestRead);
    partial_.assign(bytes.data() + size / width * width, size % width);

    batch.first_index = done_;
    batch.are_signed = layout_.is_signed;
    batch.blanks.clear();
    done_ += size / width;
    check_length(count == 0);
    batch.integers.resize(size / width);
    if (size >= width && (width != 8 || layout_.is_big_endian)) {
      share_integers(batch.integers.size(), setup_.options, [&](u64 from, u64 to) {
        widen(&bytes[from * width], to - from, &batch.integers[from]);
      });
    }
    if (setup_.role == Role::values) convert_values(batch);
    return size != 0;
  }

  [[nodiscard]] bool is_binary() const override { return true; }

  [[nodiscard]] std::optional<ValueType> float_type() const override {
    return layout_.holds_floats ? std::optional(detail::float_type(static_cast<unsigned>(layout_.width)))
                                : std::nullopt;
  }

 private:
  void check_length(bool has_ended) const {
    if (layout_.count) {
      const std::string promised =
          " the " + std::to_string(*layout_.count) + " integers that its header gives";
      if (done_ + (partial_.empty() ? 0 : 1) > *layout_.count)
        throw InputError(setup_.name + " goes on after" + promised +
                         ": save each array to a file of its own");
      if (has_ended && done_ < *layout_.count)
        throw InputError(setup_.name + " is truncated: it has " + std::to_string(done_) + " of" + promised);
    } else if (has_ended && !partial_.empty()) {
      throw InputError(setup_.name + ": its length, " +
                       std::to_string(done_ * layout_.width + partial_.size()) +
                       " bytes, is not a multiple of " + std::to_string(layout_.width) +
                       ": it is truncated, or not a u" + std::to_string(8 * layout_.width) + " file");
    }
  }

  /// Converts the integers to native 64-bit words. Those of 8 bytes were read straight into `out`, and need
  /// no copy.
  void widen(char* bytes, std::size_t count, u64* out) const {
    const std::size_t width = layout_.width;
    for (std::size_t i = 0; layout_.is_big_endian && i < count; ++i)
      std::reverse(bytes + i * width, bytes + (i + 1) * width);
    if (width == 8) return;
    detail::Column::of_numbers(layout_.is_signed ? 'i' : 'u', bytes, static_cast<detail::u8>(width), count,
                               static_cast<std::ptrdiff_t>(width))
        .read_integers(0, count, out);
  }

  /// Replaces each number by its bits in the type of the values.
  void convert_values(KeyBatch& batch) const {
    const ValueType type = setup_.options.type_of_values();
    detail::Column column = Values(batch.integers).column().as(type);
    column.is_signed = layout_.is_signed;
    if (layout_.holds_floats) column.form = detail::Form::floats;
    if (layout_.holds_floats) column.width = static_cast<detail::u8>(layout_.width);
    if (column.is_stored_as_it_is() && !column.is_signed) return;
    for (std::size_t i = 0; i < batch.size(); ++i) {
      u64& item = batch.integers[i];
      const auto [stored, fits] = column.stored(item);
      if (!fits || (type == ValueType::unsigned_int && item >> 63 != 0)) {
        throw InputError(batch.place(i) + ": the value " + detail::format_item(column, i) + " " +
                         (fits ? "is negative" + std::string(kTrySigned)
                               : "is too large for " + std::string(to_string(type))));
      }
      item = detail::from_stored(stored, type, type);
    }
  }

  ReaderSetup setup_;
  IntegerLayout layout_;
  std::vector<u64> narrow_;
  std::string partial_;  // Holds the first bytes of an integer whose rest has not been read.
  u64 done_ = 0;
};

}  // namespace

std::unique_ptr<Reader> make_binary_reader(ReaderSetup setup) {
  setup.note(Reading{setup.format});
  IntegerLayout layout{setup.format == Format::binary32 ? 4U : 8U};
  if (setup.format == Format::npy) {
    if (setup.role == Role::values && setup.options.labels)
      throw InputError(setup.name + " is a NumPy array, but labels are text");
    auto source = std::make_unique<PeekSource>(std::move(setup.source));
    layout = read_npy_header(*source, setup.name, setup.role == Role::values);
    if (const std::optional<ValueType> type = setup.options.value_type;
        layout.holds_floats && type && !detail::is_float(*type))
      throw InputError(setup.name + " holds floats, but the values are of type " +
                       std::string(to_string(*type)));
    setup.source = std::move(source);
  }
  return std::make_unique<BinaryReader>(std::move(setup), layout);
}

}  // namespace hyperpeel::cli
