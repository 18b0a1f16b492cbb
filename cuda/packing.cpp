#include "packing.hpp"

namespace hyperpeel::detail {
namespace {

constexpr std::size_t kAlignment = 16;  // Leaves room for padding and for the last offset.

void copy_integers(const Column& column, std::byte* out) {
  if (column.stride == column.width) {
    std::memcpy(out, column.data, column.size * column.width);
    return;
  }
  for (std::size_t i = 0; i < column.size; ++i)
    std::memcpy(out + i * column.width, column.address(i), column.width);
}

Column moved(Column column, const std::byte* data) {
  column.data = reinterpret_cast<const char*>(data);
  column.stride = column.width;
  return column;
}

}  // namespace

std::size_t Packing::usual_count(const Batch& batch, std::size_t room) {
  return (room - kAlignment) / ((batch.keys.holds_strings() ? 16 : batch.keys.width) + batch.value_bytes());
}

Packing::Packing(const Batch& batch, std::size_t room) : batch_(batch) {
  if (!batch.keys.holds_strings()) {
    batch_ = batch.slice(0, std::min(batch.keys.size, usual_count(batch, room)));
    return;
  }
  const std::size_t value_bytes = batch.value_bytes();
  room -= kAlignment;
  offsets_.reserve(std::min(batch.keys.size, room / sizeof(u32)) + 1);
  offsets_.push_back(0);
  for (std::size_t i = 0; i < batch.keys.size; ++i) {
    const std::size_t length = batch.keys.string(i).size();
    if (length > room || length + sizeof(u32) + value_bytes > room) break;
    room -= length + sizeof(u32) + value_bytes;
    offsets_.push_back(offsets_.back() + static_cast<std::int32_t>(length));
  }
  batch_ = batch.slice(0, offsets_.size() - 1);
}

std::size_t Packing::write(std::byte* host, const ValueLimit& limit) const {
  const Column& keys = batch_.keys;
  limit.check(batch_);
  if (batch_.values && batch_.value_bytes() != 0) copy_integers(*batch_.values, host);
  if (!keys.holds_strings()) {
    copy_integers(keys, host + keys_at());
    return keys_at() + count() * keys.width;
  }
  char* bytes = reinterpret_cast<char*>(host) + bytes_at();
  if (keys.form == Form::offsets) {
    std::copy_n(keys.offsets.bytes + keys.integer(0), offsets_.back(), bytes);
  } else {
    for (std::size_t i = 0; i < count(); ++i) std::ranges::copy(keys.string(i), bytes + offsets_[i]);
  }
  std::memcpy(host + keys_at(), offsets_.data(), offsets_.size() * sizeof(u32));
  return bytes_at() + static_cast<std::size_t>(offsets_.back());
}

Batch Packing::in(const std::byte* device) const {
  Batch copy = batch_;
  copy.on_device = true;
  if (batch_.values && batch_.value_bytes() != 0) copy.values = moved(*batch_.values, device);
  copy.keys = !batch_.keys.holds_strings()
                  ? moved(batch_.keys, device + keys_at())
                  : Column::of_offsets(reinterpret_cast<const char*>(device + bytes_at()),
                                       reinterpret_cast<const std::int32_t*>(device + keys_at()), count())
                        .folded(batch_.keys.folding);
  return copy;
}

}  // namespace hyperpeel::detail
