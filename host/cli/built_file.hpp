// A built file that a subcommand has open. It is mapped, so another program can change it underneath.
#pragma once

#include "cli/commands.hpp"

namespace hyperpeel::cli {

class BuiltFile {
 public:
  /// From here on, a read past the end of a truncated file ends the program with a message and status 1.
  explicit BuiltFile(const Arguments& arguments);

  [[nodiscard]] const detail::Header& header() const { return structure_.header(); }

  /// As Structure::find, but it throws rather than answer from a file that has been written to.
  void find(const Keys& keys, u64* values, detail::u8* found);

 private:
  struct Stamp {
    off_t size;
    time_t seconds;
    long nanoseconds;

    bool operator==(const Stamp&) const = default;
  };

  [[nodiscard]] Stamp stamp() const;
  [[nodiscard]] bool has_same_header() const;

  detail::File file_;
  bool is_mapped_;
  Stamp stamp_;
  detail::Structure structure_;
  detail::RawHeader raw_header_;
};

}  // namespace hyperpeel::cli
