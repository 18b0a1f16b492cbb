#include "cli/input/tables/table_reader.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>

#include "cli/input/stream/file_names.hpp"
#include "cli/terminal/json.hpp"
#include "support/pages.hpp"
#include "support/text.hpp"
#include "values/packed_column.hpp"

extern "C" char** environ;  // NOLINT(readability-redundant-declaration): not every unistd.h declares it.

namespace hyperpeel::cli {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

bool has_name_of_table(const std::string& path) {
  constexpr std::string_view kNames[] = {".parquet", ".parq", ".pq", ".arrow", ".arrows", ".feather", ".ipc"};
  return std::ranges::count(kNames, outer_extension(path)) != 0;
}

/// Each magic number has a byte that no text starts with, so a key such as PAR1 is still a key.
bool is_file_of_table(const std::string& path) {
  if (has_name_of_table(path)) return true;
  std::array<char, 8> start{};
  if (::access(path.c_str(), R_OK) != 0) return false;  // Opening the file will report it.
  const std::string_view magic(start.data(),
                               detail::File::open(path).read(std::as_writable_bytes(std::span(start))));
  return magic.starts_with("PAR1\x15") || magic == "ARROW1\0\0"sv;
}

/// Feed is the process that reads. host/python/hyperpeel/_feed.py says what it sends.
class Feed {
 public:
  Feed(const std::string& request, const InputOptions& options) {
    std::string python = variable("HYPERPEEL_PYTHON");
    std::string launcher = variable("HYPERPEEL_LAUNCHER");
    std::string flag = "--feed-tables";
    auto [its_input, our_output] = make_pipe();
    auto [our_input, its_output] = make_pipe();
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    ::posix_spawn_file_actions_adddup2(&actions, its_input.descriptor(), STDIN_FILENO);
    ::posix_spawn_file_actions_adddup2(&actions, its_output.descriptor(), STDOUT_FILENO);
    char* words[] = {python.data(), launcher.data(), flag.data(), nullptr};
    const int error = ::posix_spawn(&process_, python.c_str(), &actions, nullptr, words, environ);
    ::posix_spawn_file_actions_destroy(&actions);
    if (error != 0) throw IoError("cannot start " + python + ", to read tables", error);
    source_ = open_source(std::move(our_input), options);
    its_input = detail::File(-1, "");  // If the process ends early, the write then fails and does not wait.
    for (std::string_view rest = request; !rest.empty();) {
      const ssize_t count = ::write(our_output.descriptor(), rest.data(), rest.size());
      if (count < 0 && errno != EINTR) break;  // The first read reports it.
      rest.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
    }
  }

  Feed(const Feed&) = delete;
  Feed& operator=(const Feed&) = delete;

  ~Feed() {
    ::kill(process_, SIGKILL);
    ::waitpid(process_, nullptr, 0);
  }

  static bool is_available() {
    return !variable("HYPERPEEL_PYTHON").empty() && !variable("HYPERPEEL_LAUNCHER").empty();
  }

  void read(void* out, std::size_t bytes) {
    for (std::span rest(static_cast<char*>(out), bytes); !rest.empty();) {
      const std::size_t count = source_->read(rest);
      if (count == 0) throw InputError("the Python process that reads the tables has ended before they did");
      rest = rest.subspan(count);
    }
  }

 private:
  static std::string variable(const char* name) {
    const char* text = std::getenv(name);
    return text != nullptr ? text : "";
  }

  static std::pair<detail::File, detail::File> make_pipe() {
    int ends[2];
    if (::pipe(ends) != 0) throw IoError("cannot make a pipe", errno);
    for (const int end : ends) ::fcntl(end, F_SETFD, FD_CLOEXEC);
    return {detail::File(ends[0], "the tables"), detail::File(ends[1], "the tables")};
  }

  pid_t process_ = 0;
  SourcePtr source_;
};

class TableReader final : public Reader {
 public:
  TableReader(const std::string& request, const InputOptions& options, Diagnostics& diagnostics)
      : options_(options), diagnostics_(diagnostics), feed_(request, options) {}

  bool next(KeyBatch& batch) override {
    const Message message = receive();
    if (message == Message::end) return false;
    if (message == Message::error) throw InputError(std::string(text()));
    if (parts_[1].size() < 3) throw std::out_of_range("the reader of tables did not say where its rows are");
    batch.clear();
    batch.name = text();
    batch.has_rows_of_table = true;
    batch.first_index = parts_[1][0];
    const u64 rows = parts_[1][1];
    if (const auto share = std::bit_cast<double>(parts_[1][2]); share != 0) batch.share_read = share;
    receive();
    if (!parts_[0].empty()) batch.typed = Keys(keys_ = detail::unpack_column(parts_[0]));
    if (batch.size() != rows) note_skipped(batch, rows);
    if (!parts_[1].empty() && batch.size() != 0) take_values(detail::unpack_column(parts_[1]).column, batch);
    return true;
  }

 private:
  enum class Message : std::uint8_t { file, rows, error, end };

  Message receive() {
    feed_.read(header_, sizeof header_);
    for (std::size_t i = 0; i < std::size(parts_); ++i) {
      const std::size_t words = detail::divide_up(header_[1 + i], 8);
      parts_[i] = {memory_[i].touch<u64>(words, words / 8), words};
      feed_.read(parts_[i].data(), header_[1 + i]);
    }
    return static_cast<Message>(header_[0]);
  }

  [[nodiscard]] std::string_view text() const {
    return {reinterpret_cast<const char*>(parts_[0].data()), header_[1]};
  }

  void note_skipped(KeyBatch& batch, u64 rows) {
    diagnostics_.skipped_nulls += rows - batch.size();
    const detail::Column numbers = detail::unpack_column(parts_[2]).column;
    for (u64 row = batch.first_index; row < batch.first_index + rows; ++row) {
      const std::size_t kept = batch.lines.size();
      kept < numbers.size&& numbers.integer(kept) == row ? batch.lines.push_back(row) : batch.add_blank(kept);
    }
  }

  void take_values(const detail::Column& values, KeyBatch& batch) const {
    if (values.is_encoded() || values.folding.is_strict())
      throw InputError(batch.name + ": the values have more than 64 bits: cast them to string");
    if (values.holds_strings() ? options_.value_type && !options_.labels : options_.labels) {
      throw InputError(batch.name + (options_.labels ? " holds numbers, but the values are labels"
                                                     : " holds text, but the values are numbers"));
    }
    for (std::size_t i = 0; values.holds_strings() && i < values.size; ++i)
      batch.labels.push_back(values.string(i));
    if (values.holds_strings()) return;
    batch.values.resize(values.size);
    values.read_integers(0, values.size, batch.values.data());
    batch.value_type = options_.value_type.value_or(values.implied_type());
    convert_values(batch, values, batch.value_type, batch.values);
  }

  const InputOptions& options_;
  Diagnostics& diagnostics_;
  Feed feed_;
  u64 header_[4] = {};
  detail::Pages memory_[3];
  std::span<u64> parts_[3];
  detail::KeyColumns keys_;
};

}  // namespace

bool is_table(const std::string& path) {
  std::error_code error;  // Opening the file will report it.
  const fs::file_status status = fs::status(path, error);
  if (!exists(status))
    return path.find("://") != path.npos ||
           (path.find_first_of("*?[") != path.npos && has_name_of_table(path));
  if (!is_directory(status)) return is_regular_file(status) && is_file_of_table(path);
  for (fs::recursive_directory_iterator entry(path, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.starts_with('.') || (name.starts_with('_') && name.find('=') == name.npos)) {
      entry.disable_recursion_pending();
    } else if (entry->is_regular_file(error) && is_file_of_table(entry->path())) {
      return true;
    }
  }
  return false;
}

std::unique_ptr<Reader> make_table_reader(const std::vector<std::string>& paths, const InputOptions& options,
                                          Diagnostics& diagnostics) {
  if (!Feed::is_available()) {
    throw InputError(
        paths[0] +
        " is Parquet or Arrow, which this command cannot read, as it was built without Python: use "
        "the one from `pip install 'hyperpeel[parquet]'`, or export the column as CSV");
  }
  Json request = {{"paths", Json::array()},
                  {"key_columns", options.key_columns},
                  {"value_column", options.value_column},
                  {"columns", std::max(options.cell_type.columns(), 1U)},
                  {"skips_nulls", options.skips_nulls},
                  {"threads", options.threads},
                  {"memory", options.table_memory}};
  for (const std::string& path : paths) request["paths"].push_back(detail::to_hex(path));
  if (!options.are_exclusions) diagnostics.readings = {Reading{Format::table}};
  return std::make_unique<TableReader>(to_text(request), options, diagnostics);
}

}  // namespace hyperpeel::cli
