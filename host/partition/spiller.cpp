#include "partition/spiller.hpp"

namespace hyperpeel::detail {

/// Returns how many records fit in host memory.
u64 Spiller::host_capacity() const {
  const u64 room = context_.budget.room();
  const u64 for_labels = std::min(input_.labels ? input_.labels->bytes() : 0, room / 2);
  return std::min((room - for_labels) / settings_.format.bytes(),
                  settings_.tuning.max_records_on_host.value_or(~u64{0}));
}

/// Returns how many keys of the batch can be taken without spilling.
u64 Spiller::room_for(const Batch& batch) {
  const u64 held = std::max(runs_.resident_bytes() / settings_.format.bytes(), held_.keys);
  // The indices of the runs add at most a thirtieth to their records.
  u64 room = std::min<u64>((host_capacity() - std::min(held, host_capacity())) / 31 * 30, batch.keys.size);
  // Records that never leave the device need no host memory, and go straight to disk if the device fills. A
  // section with a digest must stand for an exact stretch of the input, so it is collected on the host.
  if (backend_.gpu() != nullptr && room < batch.keys.size && runs_.records() == 0 && !target_.needs_digests) {
    const u64 on_device = backend_.gpu()->reserve_on_device(batch);
    has_used_device_room_ |= on_device > room;
    room = std::max(room, on_device);
  }
  return std::min(room, settings_.tuning.max_records_in_memory.value_or(~u64{0}) - held_.keys);
}

u64 Spiller::make_room(const Batch& batch) {
  const u64 smallest_part = settings_.tuning.max_records_in_memory ? 1 : u64{1} << 14;
  if (const u64 room = room_for(batch); room >= std::min<u64>(batch.keys.size, smallest_part)) return room;
  spill();
  return room_for(batch);
}

void Spiller::note_held(u64 keys, u64 digest) {
  held_.keys += keys;
  held_.digest += digest;
}

void Spiller::write_section_of(const Buckets& buckets) {
  const unsigned split_bits =
      settings_.tuning.split_bits.value_or(plan_split_bits(held_.keys, input_.keys * target_.writers));
  SectionHeader header{};
  target_.append([&](const File& file, u64 offset) {
    return header =
               write_section(file, offset, held_, settings_.format.words, split_bits, buckets, *context_.pool,
                             context_.progress, context_.budget.spilling_threads(), backend_.samples());
  });
  context_.report.spilled_bytes += header.section_bytes();
  backend_.samples().clear();
}

void Spiller::spill(const Buckets* sorted, u64 labels) {
  held_ = {settings_.tag(), held_.keys, held_.digest, input_.kinds(), labels};
  if (sorted != nullptr) {
    write_section_of(*sorted);
  } else if (backend_.gpu() != nullptr && outgrows_host()) {
    backend_.gpu()->drain([&](const Buckets& part) { write_section_of(part); });
  } else {
    backend_.hasher().flush();
    write_section_of(runs_);
  }
  runs_.clear();
  held_ = {};
  has_used_device_room_ = false;
}

}  // namespace hyperpeel::detail
