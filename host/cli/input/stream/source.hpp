// Declares streams of bytes, and the layers that undo compression and encodings.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>

#include <hyperpeel/detail/platform/file.hpp>
#include <hyperpeel/error.hpp>

#include "cli/input/stream/input_options.hpp"

namespace hyperpeel::cli {

/// Source::read() must be given room for at least this many bytes, so that any character fits.
inline constexpr std::size_t kSmallestRead = 16;

class Source {
 public:
  virtual ~Source() = default;

  /// Reads some bytes, and waits only until there is at least one. Returns 0 at the end, and from then on.
  /// `out` must have at least kSmallestRead bytes.
  virtual std::size_t read(std::span<char> out) = 0;

  /// Returns whether the source comes in blocks, and the last read has ended one.
  [[nodiscard]] virtual bool is_between_blocks() const { return false; }
};

using SourcePtr = std::unique_ptr<Source>;

/// A PeekSource lets its first bytes be examined before they are read.
class PeekSource final : public Source {
 public:
  explicit PeekSource(SourcePtr inner) : inner_(std::move(inner)) {}

  /// Returns whether the stream starts with `magic`. It waits for more bytes only while they could still
  /// match, so a typed line is never held up.
  bool starts_with(std::string_view magic);

  static constexpr std::size_t kHeadBytes = 4096;
  static constexpr std::size_t kLongestHead = std::size_t{256} << 10;

  /// Returns the first `size` bytes, waiting for all of them. If `is_interactive`, it returns those that have
  /// arrived, at least one.
  std::string_view head(bool is_interactive, std::size_t size = kHeadBytes);

  void skip(std::size_t count) { head_.remove_prefix(count); }
  std::size_t read(std::span<char> out) override;

 private:
  bool extend();

  SourcePtr inner_;
  std::unique_ptr<char[]> memory_;
  std::string_view head_;  // These bytes have arrived, and have not been read yet.
};

/// Opens a file, or standard input for "-". Its reads throw Cancelled once a signal has asked the command to
/// stop.
SourcePtr open_source(const std::string& path, const InputOptions& options);
SourcePtr open_source(detail::File file, const InputOptions& options);
std::string display_name(const std::string& path);

/// Returns the bytes read from all sources so far, before any decompression.
std::uint64_t bytes_read();

/// Returns a source that reads about a block ahead on a thread of its own, if the options allow several
/// threads.
SourcePtr read_ahead(SourcePtr inner, const InputOptions& options);

/// Returns a source whose thread starts at once, and reads up to so many bytes ahead.
SourcePtr start_reading(SourcePtr inner, std::size_t bytes);

/// Returns the calling thread's stop token if it reads ahead, and an empty token if not. A source that may
/// wait must throw once a stop is requested, because the reader has then been destroyed.
std::stop_token& read_ahead_stop();

/// gunzip() and its zstd counterpart read concatenated members. They refuse a truncated stream, even one cut
/// between the blocks of BGZF.
SourcePtr gunzip(SourcePtr inner, std::string name);
SourcePtr unzstd(SourcePtr inner, std::string name);

/// A decoder throws DecodeError after it has returned all the text before the fault, so that the reader can
/// name the line.
class DecodeError : public InputError {
 public:
  using InputError::InputError;
};

/// Returns a source that converts to UTF-8. Throws UsageError if iconv does not know the encoding.
SourcePtr decode(SourcePtr inner, const std::string& encoding);

}  // namespace hyperpeel::cli
