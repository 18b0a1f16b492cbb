// How input files are read: the same for build, query and verify.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include <hyperpeel/detail/base.hpp>

namespace hyperpeel::cli {

using detail::u64;

enum class Format : std::uint8_t { lines, raw_lines, csv, binary32, binary64 };

constexpr bool is_binary(Format format) { return format == Format::binary32 || format == Format::binary64; }

inline constexpr std::size_t kLongestKey = std::size_t{64} << 20;

struct InputOptions {
  std::optional<Format> format{};  ///< by default, from the file's name
  bool integers = false;
  bool trim = false;
  std::string encoding{};
  std::optional<char> delimiter{};
  std::optional<bool> header{};
  std::string key_column{};
  std::string value_column{};
  std::string values_file{};
  std::optional<Format> values_format{};
  std::optional<bool> quotes{};  ///< whether quotes enclose fields; by default they do, with doubts told
  u64 skipped_lines = 0;
  bool labels = false;  ///< whether values are text

  /// Bytes read at a time. What a reader holds is a small multiple of this, or of the longest line.
  std::size_t block = std::size_t{256} << 10;
  /// Hands over whatever has come, rather than wait for a full block.
  bool is_prompt = false;
  unsigned threads = 1;
  /// Bytes of a block that are worth a thread.
  std::size_t smallest_part = std::size_t{64} << 10;

  /// Sets the threads, where 0 is one for each CPU, and the block that suits them.
  void use_threads(unsigned count);
};

/// What readers have to say, short of an error.
struct Remarks {
  std::function<void(const std::string&)> warn = [](const std::string&) {};
  u64 blank_lines = 0;
  bool warned_of_space = false;
  std::vector<std::string> header{};  ///< of the last table that had one
};

}  // namespace hyperpeel::cli
