// Little-endian integers, back to back.
#include "cli/input/reader.hpp"

namespace hyperpeel::cli {
namespace {

class BinaryReader final : public Reader {
 public:
  explicit BinaryReader(ReaderSetup setup)
      : setup_(std::move(setup)), width_(setup_.format == Format::binary32 ? 4 : 8) {}

  bool next(KeyBatch& batch) override {
    constexpr std::size_t kSmallestRead = 16;
    // A line of text becomes several times its size in memory, and an integer does not: so a block is larger.
    std::vector<u64>& words = width_ == 8 ? batch.integers : narrow_;
    words.resize(setup_.options.block / (setup_.options.is_prompt ? 8 : 2) + kSmallestRead);
    const std::span bytes(reinterpret_cast<char*>(words.data()), words.size() * 8);
    std::size_t size = partial_.copy(bytes.data(), partial_.size());
    std::size_t count = 0;
    do {
      count = setup_.source->read(bytes.subspan(size));
      size += count;
    } while (count != 0 && !setup_.options.is_prompt && bytes.size() - size >= kSmallestRead);
    partial_.assign(bytes.data() + size / width_ * width_, size % width_);

    batch.first_index = done_;
    batch.blanks.clear();
    done_ += size / width_;
    if (count == 0 && !partial_.empty()) {
      throw InputError(setup_.name + ": its length, " + std::to_string(done_ * width_ + partial_.size()) +
                       " bytes, is not a multiple of " + std::to_string(width_) +
                       ": it is truncated, or not a u" + std::to_string(8 * width_) + " file");
    }
    batch.integers.resize(size / width_);
    if (width_ == 4) {
      share_integers(batch.integers.size(), setup_.options, [&](u64 from, u64 to) {
        for (u64 i = from; i < to; ++i) batch.integers[i] = detail::load<detail::u32>(&bytes[4 * i]);
      });
    }
    return size != 0;
  }

 private:
  ReaderSetup setup_;
  std::size_t width_;
  std::vector<u64> narrow_;
  std::string partial_;  // the start of an integer whose end has not come
  u64 done_ = 0;
};

}  // namespace

std::unique_ptr<Reader> make_binary_reader(ReaderSetup setup) {
  return std::make_unique<BinaryReader>(std::move(setup));
}

}  // namespace hyperpeel::cli
