#include "device_structure.hpp"

#include "device_solver.hpp"
#include "kernels/kernels.hpp"

namespace hyperpeel {
namespace detail {
namespace {

Context::AtEnd at_end_for(std::optional<cudaStream_t> stream) {
  return stream ? Context::AtEnd::never_wait : Context::AtEnd::return_memory;
}

/// `file` and the decoder's arrays are in device memory.
DeviceTable device_table(const Header& header, const std::byte* file, const Decoder& decoder = {}) {
  return {make_tables<Table>(header, file, decoder), header.key_type, header.folding, header.value_type};
}

bool may_have_nulls(const Column& keys) {
  for (unsigned i = 0; i < keys.key_type().columns(); ++i) {
    if (keys.part(i).validity.bits != nullptr) return true;
  }
  return keys.validity.bits != nullptr;
}

[[noreturn]] void throw_damaged() {
  throw DeviceError("the table was changed in device memory, or on its way to the host");
}

}  // namespace

DeviceStructure::DeviceStructure(const Structure& structure, const cuda::Resources& resources,
                                 std::optional<cudaStream_t> stream)
    : context_(resources, stream, at_end_for(stream)), resources_(resources), header_(structure.header()) {
  const StageRange stage("hyperpeel: upload");
  const DeviceGuard guard(context_.device());
  file_ = DeviceBuffer::copy_of(context_, structure.bytes());
  Decoder decoder;
  if (const Dictionary* dictionary = structure.dictionary()) {
    dictionary_ = DeviceBuffer::copy_of(context_, std::as_bytes(dictionary->words()));
    decoder = dictionary->decoder(dictionary_.as<u64>());
  }
  table_ = device_table(header_, file(), decoder);
  context_.wait();
}

DeviceStructure::DeviceStructure(const Header& header, const cuda::Resources& resources,
                                 std::optional<cudaStream_t> stream)
    : context_(resources, stream, at_end_for(stream)),
      resources_(resources),
      header_(header),
      notes_(header.geometry.shards()) {
  const DeviceGuard guard(context_.device());
  file_ = DeviceBuffer(context_, header.file_bytes());
  table_ = device_table(header, file());
}

Structure DeviceStructure::to_host(cudaStream_t stream) const {
  const StageRange stage("hyperpeel: download");
  const DeviceGuard guard(context_.device());
  refuse_capture(stream);
  const auto download = [&](std::byte* host, u64 offset, u64 bytes) {
    first_touch(host, bytes);
    check(cudaMemcpyAsync(host, file() + offset, bytes, cudaMemcpyDeviceToHost, stream),
          "copying from the device");
    wait_for(stream);
  };
  if (notes_.empty()) {
    const auto image = std::make_shared<Pages>(file_.size(), false);
    download(image->data(), 0, file_.size());
    try {
      return {{image->data(), file_.size()}, image, OpenOptions{}};
    } catch (const FormatError&) {
      throw_damaged();
    }
  }
  TableWriter writer(header_, nullptr);
  download(writer.place(0), header_.table_offset(), notes_.size() * header_.shard_bytes());
  for (u64 shard = 0; shard < notes_.size(); ++shard) {
    const SolvedShard solved{{writer.place(shard), header_.shard_bytes()}, notes_[shard].seed};
    if (entry_sum(solved) != notes_[shard].sum) throw_damaged();
    writer.put(shard, solved);
  }
  writer.finish();
  return writer.open();
}

void DeviceStructure::find(const Column& keys, const QueryOutputs& outputs, cudaStream_t stream) const {
  if (outputs.values != nullptr) check_can_hold(header_, outputs.type, outputs.value_bytes);
  check_keys(header_, keys);
  if (keys.size == 0) return;
  const StageRange stage("hyperpeel: query");
  const DeviceGuard guard(context_.device());
  context_.check_readable(keys, "keys");
  const auto check_output = [&](const void* output, u8 width, const char* what) {
    if (output != nullptr) context_.check_readable(Column::of_numbers('u', output, width, 1, width), what);
  };
  check_output(outputs.values, outputs.value_bytes, "values");
  check_output(outputs.flags, 1, "answers");
  check_output(outputs.bitmask, 4, "answers");
  if (may_have_nulls(keys) && !keys.nulls_are_absent) refuse_nulls(keys, stream);
  check(launch_query(table_, keys, outputs, stream), "querying");
}

void DeviceStructure::refuse_nulls(const Column& keys, cudaStream_t stream) const {
  const Context context(resources_, stream);
  const DeviceBuffer buffer(context, sizeof(FirstIndex));
  check(cudaMemsetAsync(buffer.as<void>(), 0, buffer.size(), context.stream()), "clearing memory");
  check(launch_find_null(keys, buffer.as<FirstIndex>(), context.stream()), "looking for null keys");
  FirstIndex null_key{};
  context.download(&null_key, buffer.as<void>(), sizeof null_key);
  if (null_key.is_set()) throw InputError(NullPlace::explain(null_key.index(), 0));
}

DeviceOwner::DeviceOwner(std::unique_ptr<DeviceStructure> structure) : structure_(std::move(structure)) {}
DeviceOwner::DeviceOwner(DeviceOwner&&) noexcept = default;
DeviceOwner& DeviceOwner::operator=(DeviceOwner&&) noexcept = default;
DeviceOwner::~DeviceOwner() = default;

Info DeviceOwner::info() const { return structure().header().info(); }

void DeviceOwner::query(const Column& keys, const QueryOutputs& outputs, cudaStream_t stream) const {
  if (outputs.has_default || outputs.flags != nullptr || outputs.bitmask != nullptr)
    check_can_find(structure().header());
  structure().find(keys, outputs, stream);
}

const DeviceStructure& DeviceOwner::structure() const {
  if (!structure_) throw UsageError("this device structure was moved from");
  return *structure_;
}

}  // namespace detail

namespace cuda {

DeviceFilter::DeviceFilter(const Filter& filter, const Resources& resources, cudaStream_t stream)
    : DeviceOwner(std::make_unique<detail::DeviceStructure>(filter.structure(), resources, stream)) {}

Filter DeviceFilter::to_host(cudaStream_t stream) const { return Filter(structure().to_host(stream)); }

FilterRef DeviceFilter::ref() const { return FilterRef(structure().table()); }

DeviceFunction::DeviceFunction(const Function& function, const Resources& resources, cudaStream_t stream)
    : DeviceOwner(std::make_unique<detail::DeviceStructure>(function.structure(), resources, stream)) {}

Function DeviceFunction::to_host(cudaStream_t stream) const { return Function(structure().to_host(stream)); }

FunctionRef DeviceFunction::ref() const { return FunctionRef(structure().table()); }

}  // namespace cuda
}  // namespace hyperpeel
