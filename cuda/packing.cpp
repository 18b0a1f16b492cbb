#include "packing.hpp"

namespace hyperpeel::detail {
namespace {

void copy_integers(const Column& column, std::size_t start, std::size_t end, std::byte* out) {
  if (column.stride == column.width) {
    std::memcpy(out + start * column.width, column.address(start), (end - start) * column.width);
    return;
  }
  for (std::size_t i = start; i < end; ++i)
    std::memcpy(out + i * column.width, column.address(i), column.width);
}

Column moved(Column column, const std::byte* data) {
  column.data = reinterpret_cast<const char*>(data);
  column.stride = column.width;
  return column;
}

}  // namespace

Packing::Packing(const Batch& batch, std::size_t room) : batch_(batch) {
  constexpr std::size_t kAlignment = 16;  // with the last offset
  const std::size_t value_bytes = packs_values() ? batch.values->width : 0;
  room -= kAlignment;
  if (!batch.keys.holds_strings()) {
    batch_ = batch.slice(0, std::min(batch.keys.size, room / (batch.keys.width + value_bytes)));
    return;
  }
  offsets_.push_back(0);
  for (std::size_t i = 0; i < batch.keys.size; ++i) {
    const std::size_t length = batch.keys.string(i).size();
    if (length > room || length + sizeof(u32) + value_bytes > room) break;
    room -= length + sizeof(u32) + value_bytes;
    offsets_.push_back(offsets_.back() + static_cast<std::int32_t>(length));
  }
  batch_ = batch.slice(0, offsets_.size() - 1);
}

std::size_t Packing::write(std::byte* host, const ValueLimit& limit, Crew& crew, unsigned threads) const {
  constexpr std::size_t kPiece = std::size_t{1} << 16;
  const Column& keys = batch_.keys;
  crew.run(divide_up(count(), kPiece), threads, [&](u64 piece, unsigned /*worker*/) {
    const std::size_t start = piece * kPiece;
    const std::size_t end = std::min(count(), start + kPiece);
    limit.check(batch_.slice(start, end - start));
    if (packs_values()) copy_integers(*batch_.values, start, end, host);
    if (!keys.holds_strings()) return copy_integers(keys, start, end, host + keys_at());
    for (std::size_t i = start; i < end; ++i) {
      std::ranges::copy(keys.string(i), reinterpret_cast<char*>(host) + bytes_at() + offsets_[i]);
    }
  });
  if (!keys.holds_strings()) return keys_at() + count() * keys.width;
  std::memcpy(host + keys_at(), offsets_.data(), offsets_.size() * sizeof(u32));
  return bytes_at() + static_cast<std::size_t>(offsets_.back());
}

Batch Packing::in(const std::byte* device) const {
  Batch copy = batch_;
  copy.on_device = true;
  if (packs_values()) copy.values = moved(*batch_.values, device);
  copy.keys = !batch_.keys.holds_strings()
                  ? moved(batch_.keys, device + keys_at())
                  : Column::of_offsets(reinterpret_cast<const char*>(device + bytes_at()),
                                       reinterpret_cast<const std::int32_t*>(device + keys_at()), count());
  return copy;
}

}  // namespace hyperpeel::detail
