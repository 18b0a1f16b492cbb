#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <array>
#include <vector>

#include "cli/input/stream/source.hpp"

namespace hyperpeel::cli {
namespace {

/// A Decompressor feeds its input to a compression library until that produces output.
class Decompressor : public Source {
 public:
  Decompressor(SourcePtr inner, std::string name, std::string_view format)
      : inner_(std::move(inner)), name_(std::move(name)), format_(format) {}

  std::size_t read(std::span<char> out) final {
    while (true) {
      // The step also runs without input, because the library may hold output that did not fit last time.
      if (!input_.empty() || (in_member_ && has_begun_)) {
        const Step step = inflate_some(input_, out);
        input_ = input_.subspan(step.consumed);
        in_member_ = !step.ends_member;
        if (step.produced != 0) return step.produced;
        if (!input_.empty()) continue;
      }
      input_ = std::span(buffer_).first(inner_->read(buffer_));
      has_begun_ = true;
      if (!input_.empty()) continue;
      if (in_member_) throw InputError(name_ + ": the " + format_ + " stream is truncated");
      if (const char* fault = fault_at_end()) throw InputError(name_ + ": " + fault);
      return 0;
    }
  }

 protected:
  struct Step {
    std::size_t consumed;
    std::size_t produced;
    bool ends_member;
  };

  virtual Step inflate_some(std::span<char> in, std::span<char> out) = 0;

  /// Returns why the stream must not end after the last member, or null if it may.
  [[nodiscard]] virtual const char* fault_at_end() const { return nullptr; }

  [[nodiscard]] bool in_member() const { return in_member_; }
  [[noreturn]] void fail(const std::string& cause) const {
    throw InputError(name_ + ": the " + format_ + " stream is damaged: " + cause);
  }

 private:
  SourcePtr inner_;
  std::string name_;
  std::string format_;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{128} << 10);
  std::span<char> input_;
  bool in_member_ = true;
  bool has_begun_ = false;
};

class Gunzip final : public Decompressor {
 public:
  Gunzip(SourcePtr inner, std::string name) : Decompressor(std::move(inner), std::move(name), "gzip") {
    constexpr int kGzipOnly = 16;
    if (inflateInit2(&stream_, MAX_WBITS + kGzipOnly) != Z_OK) throw std::bad_alloc();
    expect_header();
  }
  ~Gunzip() override { inflateEnd(&stream_); }

 private:
  void expect_header() {
    extra_ = {};
    header_ = {};
    header_.extra = extra_.data();
    header_.extra_max = sizeof extra_;
    inflateGetHeader(&stream_, &header_);
  }

  /// BGZF is a series of small members, each with the extra field "BC". It must end with an empty member.
  [[nodiscard]] const char* fault_at_end() const override {
    if (extra_[0] != 'B' || extra_[1] != 'C' || stream_.total_out == 0) return nullptr;
    return "the end marker of this BGZF file is missing, so it is probably truncated: if it is whole, pipe "
           "it "
           "through `gzip -dc`";
  }

  Step inflate_some(std::span<char> in, std::span<char> out) override {
    if (!in_member()) {
      if (in[0] == 0) return {1, 0, true};  // Archivers pad the last member with zeros.
      inflateReset(&stream_);
      expect_header();
    }
    const auto room = static_cast<uInt>(std::min<std::size_t>(out.size(), 1 << 30));
    stream_.next_in = reinterpret_cast<Bytef*>(in.data());
    stream_.avail_in = static_cast<uInt>(in.size());
    stream_.next_out = reinterpret_cast<Bytef*>(out.data());
    stream_.avail_out = room;
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      fail(stream_.msg != nullptr ? stream_.msg : zError(status));
    }
    return {in.size() - stream_.avail_in, room - stream_.avail_out, status == Z_STREAM_END};
  }

  z_stream stream_{};
  gz_header header_{};
  std::array<Bytef, 2> extra_{};  // Receives the name of the member's first extra field.
};

class Unzstd final : public Decompressor {
 public:
  Unzstd(SourcePtr inner, std::string name) : Decompressor(std::move(inner), std::move(name), "zstd") {
    if (!context_) throw std::bad_alloc();
  }

 private:
  Step inflate_some(std::span<char> in, std::span<char> out) override {
    ZSTD_inBuffer from{in.data(), in.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context_.get(), &to, &from);
    if (ZSTD_getErrorCode(status) == ZSTD_error_frameParameter_windowTooLarge) {
      fail("or its window is over 128 MiB; pipe it through `zstd -dc --long=31`");
    }
    if (ZSTD_isError(status) != 0) fail(ZSTD_getErrorName(status));
    return {from.pos, to.pos, status == 0};
  }

  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

}  // namespace

SourcePtr gunzip(SourcePtr inner, std::string name) {
  return std::make_unique<Gunzip>(std::move(inner), std::move(name));
}
SourcePtr unzstd(SourcePtr inner, std::string name) {
  return std::make_unique<Unzstd>(std::move(inner), std::move(name));
}

}  // namespace hyperpeel::cli
