// Results go to standard output, and everything else to standard error.
#pragma once

#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include <hyperpeel/info.hpp>

namespace hyperpeel::cli {

/// OutputClosed is thrown when the reader of standard output has gone, as `head` does. It is not an error.
struct OutputClosed {};

/// Writes to standard output without buffering. Throws OutputClosed or IoError.
void print(std::string_view text);

/// OrderedOutput prints numbered texts in order, though threads finish them in any order.
class OrderedOutput {
 public:
  /// Starts a round of texts 0 to `count - 1`. All the texts of the round before must have been finished.
  void begin(std::size_t count);

  /// Returns the buffer of one text, which starts empty. Only one thread may use it.
  [[nodiscard]] std::string& text(std::size_t number) { return slots_[number].text; }

  /// Marks a text as complete, and prints all the texts that are due, unless another thread is already
  /// printing.
  void finish(std::size_t number);

 private:
  struct alignas(64) Slot {
    std::string text;
    bool is_finished = false;
  };

  std::mutex mutex_;
  std::vector<Slot> slots_;
  std::size_t next_ = 0;
  bool is_printing_ = false;
};

/// Returns the text with each control character and stray byte, which a file's name may have, replaced by an
/// escape.
std::string on_one_line(std::string_view text);

/// Prints one line on standard error, after "hyperpeel: ".
void print_error(const std::string& message);

std::string fixed(double number, int decimals);

/// Formats a number as in 1,234,567.
std::string with_commas(std::uint64_t number);

/// Returns the false-positive rate of a file that has one, as in "1 in 256".
std::string describe_rate(const Info& info);

/// Returns UTF-8 in quotes, as JSON spells it.
std::string as_json_string(std::string_view text);

/// Prints a file's facts as one JSON object, and `more` numbers after them.
void print_as_json(const Info& info, std::initializer_list<std::pair<const char*, std::uint64_t>> more = {});

}  // namespace hyperpeel::cli
