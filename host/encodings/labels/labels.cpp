#include "encodings/labels/labels.hpp"

#include <hyperpeel/detail/keys/hash.hpp>
#include <hyperpeel/error.hpp>

#include "support/text.hpp"

namespace hyperpeel::detail {

u64 hash_label(std::string_view label, u64 seed) { return hash_bytes(label, seed).low; }

Labels::Labels(u64 seed, unsigned check_bits)
    : seed_(seed), limit_(std::min(kMaxLabels - 1, low_mask(64 - check_bits)) + 1) {}

bool Labels::knows(u64 hash, std::string_view label) const {
  const u64 number = numbers_.find(hash);
  return number != 0 && at(number - 1) == label;
}

void Labels::add(const Column& labels, u64 position, ThreadPool& pool, unsigned threads, u64* hashes) {
  constexpr u64 kMinPerThread = 2048;
  std::vector<u8> are_new(labels.size);
  pool.run_slices(labels.size, kMinPerThread, threads, [&](u64 from, u64 to) {
    for (u64 i = from; i < to; ++i) {
      const std::string_view label = labels.string(i);
      hashes[i] = hash_label(label, seed_);
      are_new[i] = knows(hashes[i], label) ? 0 : 1;
    }
  });
  for (std::size_t i = 0; i < labels.size; ++i) {
    if (are_new[i] != 0 && !knows(hashes[i], labels.string(i)))
      insert(hashes[i], labels.string(i), " at position " + std::to_string(position + i));
  }
}

void Labels::insert(u64 hash, std::string_view label, const std::string& place) {
  const auto refuse = [&](const std::string& cause) {
    throw InputError("the label " + quote(label) + place + cause);
  };
  if (numbers_.find(hash) != 0)
    refuse(" has the same hash as " + quote(text(hash)) + ": choose another seed");
  if (size() == limit_)
    refuse(" is one too many: a function holds at most " + std::to_string(limit_) + " labels");
  if (text_.size() + label.size() > kMaxLabelBytes)
    refuse(" does not fit: the distinct labels of a function may take 64 MiB in all");
  text_ += label;
  bounds_.push_back(static_cast<u32>(text_.size()));
  numbers_.add(hash, size());
}

std::string_view Labels::text(u64 hash) const {
  const u64 number = numbers_.find(hash);
  if (number == 0) throw FormatError("the work of this build is damaged: a label is missing from it");
  return at(number - 1);
}

std::string Labels::save() const {
  std::string saved;
  for (u64 i = 0; i < size(); ++i) {
    const auto length = static_cast<u32>(at(i).size());
    saved.append(reinterpret_cast<const char*>(&length), sizeof length).append(at(i));
  }
  return saved;
}

void Labels::merge(std::string_view saved) {
  while (saved.size() >= sizeof(u32)) {
    const std::string_view label = saved.substr(sizeof(u32), load<u32>(saved.data()));
    saved.remove_prefix(sizeof(u32) + label.size());
    const u64 hash = hash_label(label, seed_);
    if (!knows(hash, label)) insert(hash, label, "");
  }
}

void LabelEncoding::propose(Proposal& proposal) {
  std::vector<ValueCount>& sorted = proposal.numbered.known = proposal.values->known;
  std::ranges::sort(sorted, {}, [&](const ValueCount& known) { return labels_.text(known.value); });
  for (ValueCount& known : sorted) {
    proposal.labels.push_back(labels_.text(known.value));
    numbers_.add(std::exchange(known.value, proposal.labels.size() - 1), proposal.labels.size());
  }
  proposal.values = &proposal.numbered;
  proposal.set_bits(bit_width(std::max<u64>(sorted.size(), 2) - 1));
  proposal.scheme = {.has_labels = true,
                     .entropy = entropy_of(proposal.numbered),
                     .labels = static_cast<u32>(sorted.size())};
  proposal.first = plain_coding(proposal.header.keys, proposal.header.bits);
}

void LabelEncoding::number(std::span<FullRecord> records) const {
  for (FullRecord& record : records) record.word[2] = numbers_.find(record.value()) - 1;
}

}  // namespace hyperpeel::detail
