// Reads packed numbers or strings of one width: the formats `u32`, `u64` and `npy`, and --key-bytes.

#include <algorithm>

#include "cli/input/binary/npy.hpp"
#include "cli/input/stream/reader.hpp"

namespace hyperpeel::cli {
namespace {

class BinaryReader final : public Reader {
 public:
  BinaryReader(ReaderSetup setup, ItemLayout layout) : setup_(std::move(setup)), layout_(layout) {}

  bool next(KeyBatch& batch) override {
    const std::size_t width = layout_.width;
    // Binary blocks are larger than blocks of text, because an integer does not grow in memory as a line
    // does.
    std::vector<u64>& words = width == 8 && !layout_.holds_strings ? batch.integers : narrow_;
    words.resize(setup_.options.block / (setup_.options.is_for_query ? 8 : 2) / (width < 4 ? 4 : 1) +
                 kSmallestRead + width);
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
    if (layout_.holds_strings) {
      batch.typed = Keys(as_keys(
          detail::Column::of_fixed(bytes.data(), width, size / width, std::ssize(bytes.first(width)))));
      return size != 0;
    }
    batch.integers.resize(size / width);
    if (size >= width && (width != 8 || layout_.is_big_endian)) {
      share_integers(batch.integers.size(), setup_.options, [&](u64 from, u64 to) {
        widen(&bytes[from * width], to - from, &batch.integers[from]);
      });
    }
    if (setup_.role == Role::values) {
      const char kind = layout_.holds_floats ? 'f' : (layout_.is_signed ? 'i' : 'u');
      convert_values(batch, detail::Column::of_numbers(kind, nullptr, static_cast<detail::u8>(width), 0, 0),
                     setup_.options.type_of_values(), batch.integers);
    }
    return size != 0;
  }

  [[nodiscard]] bool is_binary() const override { return !layout_.holds_strings; }

  [[nodiscard]] std::optional<ValueType> float_type() const override {
    return layout_.holds_floats ? std::optional(detail::float_type(static_cast<unsigned>(layout_.width)))
                                : std::nullopt;
  }

 private:
  void check_length(bool has_ended) const {
    if (layout_.count) {
      const std::string promised = " the " + std::to_string(*layout_.count) +
                                   (layout_.holds_strings ? " keys" : " integers") + " that its header gives";
      if (done_ + (partial_.empty() ? 0 : 1) > *layout_.count)
        throw InputError(setup_.name + " goes on after" + promised +
                         ": save each array to a file of its own");
      if (has_ended && done_ < *layout_.count)
        throw InputError(setup_.name + " is truncated: it has " + std::to_string(done_) + " of" + promised);
    } else if (has_ended && !partial_.empty()) {
      throw InputError(
          setup_.name + ": its length, " + std::to_string(done_ * layout_.width + partial_.size()) +
          " bytes, is not a multiple of " + std::to_string(layout_.width) + ": it is truncated, or " +
          (layout_.holds_strings ? "its keys have another width"
                                 : "not a u" + std::to_string(8 * layout_.width) + " file"));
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

  /// Binary strings are digests unless something says otherwise, since no text could ask about them as they
  /// are.
  [[nodiscard]] detail::Column as_keys(const detail::Column& strings) const {
    const InputOptions& options = setup_.options;
    const bool has_kind =
        !options.key_kinds.empty() || options.key_type == KeyKind::bytes || options.has_cells();
    const bool are_digests =
        options.reads_digests ? options.digest_bytes == 0 && !layout_.may_be_text : !has_kind;
    return are_digests && layout_.width <= kMaxDigestBytes
               ? detail::strings_as_digests(strings, layout_.width)
               : strings;
  }

  ReaderSetup setup_;
  ItemLayout layout_;
  std::vector<u64> narrow_;
  std::string partial_;  // Holds the first bytes of an integer whose rest has not been read.
  u64 done_ = 0;
};

}  // namespace

std::unique_ptr<Reader> make_binary_reader(ReaderSetup setup) {
  setup.note(Reading{setup.format});
  setup.diagnostics.row_shape = {setup.format};
  ItemLayout layout{setup.format == Format::binary32 ? 4U : 8U};
  if (setup.format == Format::fixed) layout = {.width = setup.options.key_bytes, .holds_strings = true};
  if (setup.format == Format::npy) {
    if (setup.role == Role::values && setup.options.labels)
      throw InputError(setup.name + " is a NumPy array, but labels are text");
    auto source = std::make_unique<PeekSource>(std::move(setup.source));
    layout = read_npy_header(*source, setup.name, setup.role == Role::values);
    if (layout.may_be_text && !setup.options.reads_digests && !setup.options.has_cells()) {
      throw InputError(setup.name +
                       " holds NumPy's strings, which it pads with zeros: give --key-kind hex or uuid if "
                       "they are that, or save them as lines");
    }
    const InputOptions& options = setup.options;
    const bool are_bytes = options.key_kinds == std::vector{KeyKind::bytes} ||
                           (options.key_kinds.empty() && layout.width > kMaxDigestBytes);
    if (layout.holds_strings && are_bytes && options.trim && !options.is_for_query)
      throw InputError(setup.name + " holds binary keys, whose ends must not be trimmed: give --no-trim");
    setup.source = std::move(source);
  }
  return std::make_unique<BinaryReader>(std::move(setup), layout);
}

}  // namespace hyperpeel::cli
