#include "cli/input/text/parse_ahead.hpp"

#include <algorithm>

#include <hyperpeel/detail/platform/isa.hpp>

namespace hyperpeel::cli {
namespace {

bool has_odd_quotes(std::string_view text) {
  return detail::with_isa([text](auto) {
    detail::u8 odd = 0;
    for (const char c : text) odd ^= c == '"' ? 1 : 0;
    return odd != 0;
  });
}

/// While an AsParser lasts, its thread shares no work with a pool, and stops reading when the queue does.
class AsParser {
 public:
  explicit AsParser(const std::stop_source& stop)
      : token_(std::exchange(read_ahead_stop(), stop.get_token())) {
    detail::count_as_pool_thread(true);
  }
  AsParser(const AsParser&) = delete;
  AsParser& operator=(const AsParser&) = delete;
  ~AsParser() {
    detail::count_as_pool_thread(was_pool_thread_);
    read_ahead_stop() = token_;
  }

 private:
  std::stop_token token_;
  bool was_pool_thread_ = detail::is_pool_thread();
};

}  // namespace

std::size_t ParseAhead::slots_for(const InputOptions& options) {
  const std::size_t blocks = options.block / options.text_block();
  return blocks < 2 ? 0 : blocks + 1;  // The reader holds one.
}

std::unique_ptr<ParseAhead> ParseAhead::start(ReaderSetup& setup, TextBuffer& buffer, std::size_t bytes,
                                              bool minds_quotes, Parse parse) {
  // For a co-process, another thread would only add delay.
  if (slots_for(setup.options) == 0 || buffer.has_ended() || bytes < setup.options.text_block() / 8)
    return nullptr;
  auto queue = std::make_unique<ParseAhead>(setup, minds_quotes, std::move(parse));
  const std::lock_guard lock(queue->fetching_);
  if (!queue->add_thread()) return nullptr;
  buffer.read_from(*queue);
  return queue;
}

ParseAhead::ParseAhead(ReaderSetup& setup, bool minds_quotes, Parse parse)
    : setup_(setup), minds_quotes_(minds_quotes), parse_(std::move(parse)) {
  while (slots_.size() < slots_for(setup.options)) slots_.emplace_back(setup);
}

ParseAhead::~ParseAhead() {
  stop_.request_stop();
  std::unique_lock lock(fetching_);
  has_ended_ = true;
  lock.unlock();
  for (std::thread& thread : threads_) thread.join();
}

bool ParseAhead::add_thread() try {
  if (threads_.size() + (reader_helps_ ? 1 : 0) >=
      std::min<std::size_t>(setup_.options.threads, slots_.size() - 1))
    return false;
  threads_.emplace_back(&ParseAhead::serve, this);
  return true;
} catch (const std::exception&) {
  return false;  // The system has no more threads to give.
}

void ParseAhead::serve() {
  const AsParser as_parser(stop_);
  std::unique_lock lock(mutex_);
  const auto has_room = [&] { return find_free().has_value(); };
  while (has_room_.wait(lock, read_ahead_stop(), has_room) && fill_slot(lock)) {
  }
}

/// Reads and parses the next block in a free slot, without the lock meanwhile. Returns false if there is no
/// more text.
bool ParseAhead::fill_slot(std::unique_lock<std::mutex>& lock) {
  const std::size_t index = find_free().value_or(0);
  Slot& slot = slots_[index];
  std::tie(slot.finished, slot.user) = std::pair(kBusy, std::this_thread::get_id());
  lock.unlock();
  std::unique_lock turn(fetching_);
  if (has_ended_) {
    lock.lock();
    return false;
  }
  const u64 number = fetched_++;
  const bool is_cut = fetch(slot);
  if (!has_ended_) add_thread();  // One for each block, so that a short file starts few.
  turn.unlock();
  slot.is_parsed = is_cut && parse(index);
  lock.lock();
  slot.finished = number + 1;
  if (number == freed_) is_ready_.notify_one();
  return true;
}

/// Reads the next block. Returns whether it was cut at a line end, and more may follow.
bool ParseAhead::fetch(Slot& slot) {
  const InputOptions& options = setup_.options;
  std::span<char> room;
  std::size_t size = 0;
  try {
    // A tail that is long already gets no more text, or it could grow without end.
    room = slot.block.replace(std::max(options.text_block(), tail_.size()) + kSmallestRead);
    size = tail_.copy(room.data(), room.size());
    do {
      const std::size_t count = setup_.source->read(room.subspan(size));
      size += count;
      has_ended_ = count == 0;
    } while (!has_ended_ && !options.is_interactive && room.size() - size >= kSmallestRead);
  } catch (...) {
    slot.error = std::current_exception();
    has_ended_ = true;
  }
  const std::string_view text(room.data(), size);
  const std::size_t cut = has_ended_ ? 0 : find_cut(text);
  slot.bytes = text.substr(0, cut != 0 ? cut : size);
  slot.is_last = has_ended_;
  slot.block.keep(slot.bytes.size());
  tail_ = text.substr(slot.bytes.size());
  return cut != 0 && slot.block.text().size() == cut;
}

/// Returns the length of the whole lines that make a block, or 0 if the reader must have all the text.
std::size_t ParseAhead::find_cut(std::string_view text) const {
  const bool is_raw = setup_.format == Format::raw_lines;
  std::size_t cut = text.rfind('\n') + 1;
  // An LF may yet follow a CR that comes last.
  if (cut == 0 && !is_raw) cut = text.substr(0, text.size() - 1).rfind('\r') + 1;
  std::size_t outside = cut;
  for (bool is_inside = minds_quotes_ && has_odd_quotes(text.substr(0, cut)); is_inside && outside != 0;) {
    const std::size_t start = text.substr(0, outside - 1).rfind('\n') + 1;
    is_inside = !has_odd_quotes(text.substr(start, outside - start));
    outside = start;
  }
  if (outside != 0) cut = outside;
  // Whoever has written a line to a pipe may be waiting for its answer.
  const bool holds_back_line = text.find_first_of(is_raw ? "\n" : "\r\n", cut) != kNone;
  return setup_.options.is_interactive && holds_back_line ? 0 : cut;
}

bool ParseAhead::parse(std::size_t index) try {
  KeyBatch* keys = parse_(index, slots_[index].block);
  if (keys != nullptr && keys->size() != 0 && setup_.prepare) setup_.prepare(*keys);
  return keys != nullptr;
} catch (...) {
  return false;  // The reader will meet the same fault, and knows its line.
}

std::optional<std::size_t> ParseAhead::find_free() const {
  std::optional<std::size_t> found;
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    if (slots_[i].finished <= freed_ && (!found || slots_[i].user == std::this_thread::get_id())) found = i;
  }
  return found;
}

/// Frees the blocks before the one that is next, and returns the slot of that one.
std::size_t ParseAhead::wait_for_head() {
  std::unique_lock lock(mutex_);
  if (std::exchange(freed_, head_) != head_) has_room_.notify_one();
  const auto head = [&] { return std::ranges::find(slots_, head_ + 1, &Slot::finished); };
  // To wake the reader for each block would take a tenth of the time of a fast query.
  while (reader_helps_ && head() == slots_.end() && find_free()) {
    const AsParser as_parser(stop_);
    if (!fill_slot(lock)) break;
  }
  is_ready_.wait(lock, [&] { return head() != slots_.end(); });
  return static_cast<std::size_t>(head() - slots_.begin());
}

std::optional<std::size_t> ParseAhead::take(const TextBuffer& buffer) {
  if (offset_ != 0 || !buffer.is_between_lines()) return std::nullopt;
  const std::size_t index = wait_for_head();
  if (!slots_[index].is_parsed) return std::nullopt;
  ++head_;
  return index;
}

std::size_t ParseAhead::read(std::span<char> out) {
  const Slot& slot = slots_[wait_for_head()];
  const std::size_t count = slot.bytes.substr(offset_).copy(out.data(), out.size());
  if (count == 0 && slot.error) std::rethrow_exception(slot.error);
  offset_ += count;
  if (offset_ == slot.bytes.size() && !slot.is_last) std::tie(head_, offset_) = std::pair(head_ + 1, 0U);
  return count;
}

}  // namespace hyperpeel::cli
