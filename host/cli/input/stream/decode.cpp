#include <iconv.h>

#include <cerrno>
#include <cstring>
#include <utility>
#include <vector>

#include "cli/input/stream/source.hpp"
#include "support/text.hpp"

namespace hyperpeel::cli {
namespace {

class Decoder final : public Source {
 public:
  Decoder(SourcePtr inner, const std::string& encoding)
      : inner_(std::move(inner)), encoding_(encoding), converter_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<std::intptr_t>(converter_) == -1) {
      throw UsageError("unknown encoding " + detail::quote(encoding) + ": `iconv -l` lists the known ones");
    }
  }
  ~Decoder() override { iconv_close(converter_); }

  std::size_t read(std::span<char> out) override {
    char* next_out = out.data();
    std::size_t room = out.size();
    while (true) {
      const bool failed =
          left_ != 0 && iconv(converter_, &next_, &left_, &next_out, &room) == ~std::size_t{0};
      if (room != out.size()) return out.size() - room;
      if (failed && errno != EINVAL) throw DecodeError("the bytes are not " + encoding_);

      std::memmove(buffer_.data(), next_, left_);  // At most one incomplete character is left.
      next_ = buffer_.data();
      const std::size_t count = inner_->read(std::span(buffer_).subspan(left_));
      if (count == 0 && left_ != 0) {
        throw DecodeError("the text ends inside a " + encoding_ +
                          " character, so it is cut short, or joined to text in another encoding");
      }
      if (count == 0) {
        iconv(converter_, nullptr, nullptr, &next_out, &room);  // Some encodings hold a character back.
        return out.size() - room;
      }
      left_ += count;
    }
  }

 private:
  SourcePtr inner_;
  std::string encoding_;
  iconv_t converter_;
  std::vector<char> buffer_ = std::vector<char>(std::size_t{64} << 10);
  char* next_ = buffer_.data();
  std::size_t left_ = 0;
};

}  // namespace

SourcePtr decode(SourcePtr inner, const std::string& encoding) {
  return std::make_unique<Decoder>(std::move(inner), encoding);
}

}  // namespace hyperpeel::cli
