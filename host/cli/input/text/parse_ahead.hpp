// The pipeline of a text file. Threads take turns to read a block of whole lines into a bounded queue, and
// each then parses its block, and hashes or answers its keys, without waiting for the others.
//
// That work is a guess: a thread knows neither its line numbers nor whether its block starts inside quotes.
// The reader takes the blocks in order. If a guess was wrong, or met any fault, it reads the same bytes from
// the queue as from a stream, and parses them itself. Threads therefore show in no key and no message.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "cli/input/text/text_buffer.hpp"

namespace hyperpeel::cli {

class ParseAhead final : public Source {
 public:
  /// Parses all the text of a block into the storage of a slot. Returns its keys, or null if it cannot. It
  /// may throw instead.
  using Parse = std::function<KeyBatch*(std::size_t slot, const TextBuffer& block)>;

  /// Returns how many blocks the queue holds, or 0 if the options leave no room or no thread for one.
  static std::size_t slots_for(const InputOptions& options);

  /// Takes over the source of `buffer`, which has just given so many `bytes`. Returns null if those do not
  /// show the input to be long, or if no thread can be had. If it `minds_quotes`, it tries to cut outside
  /// them.
  static std::unique_ptr<ParseAhead> start(ReaderSetup& setup, TextBuffer& buffer, std::size_t bytes,
                                           bool minds_quotes, Parse parse);

  ParseAhead(ReaderSetup& setup, bool minds_quotes, Parse parse);
  ~ParseAhead() override;

  /// Waits for the next block. If it was parsed, and `buffer` has nothing left that comes before it, this
  /// returns its slot, which lasts until the next call.
  std::optional<std::size_t> take(const TextBuffer& buffer);

  std::size_t read(std::span<char> out) override;
  [[nodiscard]] bool is_between_blocks() const override { return offset_ == 0; }

 private:
  static constexpr u64 kBusy = ~u64{0};

  struct Slot {
    explicit Slot(ReaderSetup& setup) : block(setup) {}

    TextBuffer block;
    std::string_view bytes;
    bool is_parsed = false;
    bool is_last = false;
    std::exception_ptr error;  ///< Comes after the bytes of the last block.
    /// One more than the number of the block that is ready here, or kBusy. It is free once that is `freed_`.
    u64 finished = 0;
    std::thread::id user;  ///< Its memory is in the cache of this thread.
  };

  bool add_thread();
  void serve();
  bool fill_slot(std::unique_lock<std::mutex>& lock);
  bool fetch(Slot& slot);
  [[nodiscard]] std::size_t find_cut(std::string_view text) const;
  bool parse(std::size_t index);
  [[nodiscard]] std::optional<std::size_t> find_free() const;
  std::size_t wait_for_head();

  ReaderSetup& setup_;
  bool minds_quotes_;
  // The reader fills slots instead of waiting, unless it could then wait for text while an answer or an error
  // is due.
  bool reader_helps_ = setup_.options.is_regular_file;
  Parse parse_;
  std::deque<Slot> slots_;
  std::stop_source stop_;

  // Only the reader uses these.
  u64 head_ = 0;
  std::size_t offset_ = 0;  // So many bytes of the block `head_` have been read as a stream.

  std::mutex fetching_;  // Guards the source, and these four.
  u64 fetched_ = 0;
  std::string tail_;  // The bytes after the last cut.
  bool has_ended_ = false;
  std::vector<std::thread> threads_;

  std::mutex mutex_;  // Guards `freed_`, and Slot::finished.
  u64 freed_ = 0;
  std::condition_variable_any has_room_;
  std::condition_variable is_ready_;
};

}  // namespace hyperpeel::cli
