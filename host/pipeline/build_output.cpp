#include "pipeline/build_output.hpp"

#include "pipeline/sample_check.hpp"

namespace hyperpeel::detail {

HostOutput::HostOutput(const Settings& settings, const std::optional<std::filesystem::path>& path)
    : settings_(settings), named_(path ? std::make_unique<PendingFile>(*path) : nullptr) {}

ShardDestination HostOutput::begin(const FilePlan& plan, bool keeps_table) {
  const File* file = named_ ? &named_->file() : nullptr;
  if (buffer_ && buffer_->size() < plan.header.file_bytes()) {
    throw BudgetError("the buffer has " + std::to_string(buffer_->size()) + " bytes, and the file needs " +
                          std::to_string(plan.header.file_bytes()),
                      plan.header.file_bytes());
  }
  if (!named_ && !buffer_ && !keeps_table) {
    scratch_ = PendingFile::scratch(settings_.temp_dir());
    file = &scratch_;
  }
  table_ =
      std::make_unique<TableWriter>(plan.header, file, plan.dictionary, buffer_ ? buffer_->data() : nullptr);
  return {[this](u64 shard) { return table_->place(shard); },
          [this](u64 shard, const SolvedShard& solved) { table_->put(shard, solved); }};
}

void HostOutput::end() { table_->finish(); }

void HostOutput::discard() {
  table_.reset();
  scratch_ = File();
}

void HostOutput::check(std::span<const SampledKey> samples) const {
  if (!samples.empty()) check_samples(structure(), settings_, samples);
}

void HostOutput::sync() {
  if (named_) named_->file().sync();
}

void HostOutput::commit() {
  if (named_) named_->commit();
}

}  // namespace hyperpeel::detail
