// The first stage of a job: one piece of the input is partitioned into a file of the work folder.
#include <hyperpeel/stages.hpp>

#include "pipeline/builder_state.hpp"
#include "support/pending_file.hpp"

namespace hyperpeel {
namespace detail {

class Partition {
 public:
  Partition(Kind kind, const BuildOptions& options, u64 pieces, WorkFolder folder, u64 piece)
      : context_(kind, options),
        folder_(std::move(folder)),
        piece_(piece),
        file_(folder_.piece(piece)),
        state_(context_, std::make_unique<Partitioner>(context_, nullptr, spill_target(pieces)), [] {
          throw UsageError("a forked process cannot use its parent's piece: partition it anew");
        }) {}

  void add(const Column& keys, const std::optional<Column>& values) {
    if (values.has_value() != (context_.settings.kind == Kind::function))
      throw UsageError(values ? "a filter takes no values" : "a function needs values");
    state_.add(keys, values);
  }

  void exclude(const Column& keys) { state_.exclude(keys); }

  u64 finish() {
    u64 keys = 0;
    state_.finish([&](Partitioner& partitioner) { keys = write(partitioner); });
    if (BuildReport* report = context_.settings.options.report) *report = context_.report;
    return keys;
  }

 private:
  /// All the sections of a piece go into one file, one after another.
  SpillTarget spill_target(u64 pieces) {
    const auto append = [this](const auto& write) { write(file_.file(), context_.report.spilled_bytes); };
    return {append, true, pieces};
  }

  /// Returns how many keys the piece has.
  u64 write(Partitioner& partitioner) {
    const InputSummary& input = partitioner.input();
    const std::string labels = input.labels ? input.labels->save() : "";
    const u64 labels_digest = input.labels ? checksum(std::as_bytes(std::span(labels))) | 1 : 0;
    partitioner.spill(labels_digest);
    file_.file().resize(context_.report.spilled_bytes);  // An earlier call may have left part of a section.
    if (input.labels) folder_.save_beside(piece_, "labels", labels_digest, labels);
    if (input.key_type.has_several_columns()) {
      folder_.save_beside(piece_, "names", input.digest,
                          input.column_names.empty() ? "" : NamedText{input.column_names}.encode());
    }
    context_.progress.complete();
    if (!exists_already({context_.settings.tag(), input.keys, input.digest, input.kinds(), labels_digest}))
      file_.commit();
    return input.keys;
  }

  /// An earlier copy of the same piece is not replaced: other processes may be reading it, and its bytes can
  /// differ from those of this copy.
  [[nodiscard]] bool exists_already(const InputDigest& digest) const try {
    SpilledBuckets earlier;
    const bool is_same = earlier.load(folder_.piece(piece_)) == digest;
    earlier.verify();
    return is_same;
  } catch (const Error&) {
    return false;
  }

  BuildContext context_;
  WorkFolder folder_;
  u64 piece_;
  PendingFile file_;
  BuilderState state_;
};

}  // namespace detail

PieceWriter::PieceWriter(std::unique_ptr<detail::Partition> partition) : partition_(std::move(partition)) {}
PieceWriter::PieceWriter(PieceWriter&&) noexcept = default;
PieceWriter& PieceWriter::operator=(PieceWriter&&) noexcept = default;
PieceWriter::~PieceWriter() = default;

detail::Partition& PieceWriter::partition() {
  if (!partition_) throw UsageError("this piece has finished, or was moved from");
  return *partition_;
}

void PieceWriter::add(const Keys& keys) { partition().add(keys.column(), std::nullopt); }
void PieceWriter::exclude(const Keys& keys) { partition().exclude(keys.column()); }
void PieceWriter::add(const Keys& keys, const Values& values) {
  partition().add(keys.column(), values.column());
}

std::uint64_t PieceWriter::finish() {
  const std::uint64_t keys = partition().finish();
  partition_.reset();
  return keys;
}

PieceWriter Job::partition(std::uint64_t piece) const {
  if (piece >= pieces_)
    throw UsageError("there is no piece " + std::to_string(piece) + " among " + std::to_string(pieces_));
  return PieceWriter(
      std::make_unique<detail::Partition>(kind_, options_, pieces_, detail::WorkFolder(folder_), piece));
}

}  // namespace hyperpeel
