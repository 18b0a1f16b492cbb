#include "pipeline/intake.hpp"

#include <hyperpeel/detail/hash.hpp>
#include <hyperpeel/detail/isa.hpp>
#include <hyperpeel/keys.hpp>

namespace hyperpeel::detail {
namespace {

/// A sum over keys, so that it does not depend on how the input is cut into batches.
u64 digest_of(const Batch& batch) {
  constexpr std::size_t kBlock = 256;
  u64 keys[kBlock];
  u64 values[kBlock] = {};
  u64 digest = 0;
  for (std::size_t start = 0; start < batch.keys.size; start += kBlock) {
    const std::size_t count = std::min(kBlock, batch.keys.size - start);
    if (batch.keys.holds_strings()) {
      for (std::size_t i = 0; i < count; ++i) keys[i] = hash_bytes(batch.keys.string(start + i), 0).high;
    } else {
      batch.keys.read_integers(start, count, keys);
    }
    if (batch.values) batch.values->read_integers(start, count, values);
    digest += with_isa([&, position = batch.position + start](auto) {
      u64 sum = 0;
      for (std::size_t i = 0; i < count; ++i)
        sum += mix(mix(keys[i] + (position + i) * kGoldenRatio) + values[i]);
      return sum;
    });
  }
  return digest;
}

}  // namespace

Batch make_batch(const Column& keys, const std::optional<Column>& values, u64 position) {
  if (values && values->size != keys.size) {
    const std::string place = " at position " + std::to_string(position + std::min(keys.size, values->size));
    throw InputError(
        std::to_string(keys.size) + " keys, but " + std::to_string(values->size) + " values: the " +
        (keys.size > values->size ? "key" + place + " has no value" : "value" + place + " has no key"));
  }
  return {keys, values, position};
}

Intake::Intake(const Settings& settings, Crew& crew, BuildReport& report, const FrontEndFactory& cuda,
               bool digests, SpillTarget target)
    : settings_(settings),
      crew_(crew),
      report_(report),
      digests_(digests),
      target_(std::move(target)),
      runs_(settings.format.words),
      front_end_(choose_front_end(settings.options.backend,
                                  {settings.format, settings.limit, settings.hashing_threads, runs_, crew},
                                  cuda, report)) {}

void Intake::admit(const Batch& batch) const {
  if (keys_ != 0 && batch.keys.size != 0 && Keys(batch.keys).kind() != key_kind_) {
    throw UsageError("integers and strings cannot be keys of the same structure");
  }
  if (batch.on_device && digests_) throw UsageError("a named job takes keys in host memory only");
  front_end_->admit(batch);
}

void Intake::add(Batch batch) {
  constexpr u64 kSmallestPart = u64{1} << 14;
  const Stopwatch stopwatch(report_.seconds.hash);
  if (key_kind_ == KeyKind::any) crew_.begin(Phase::hash, 0);
  if (keys_ == 0) key_kind_ = Keys(batch.keys).kind();
  batch.position = keys_;
  while (batch.keys.size != 0) {
    u64 count = 0;
    if (!skipped_.empty()) {
      count = compare(batch);
    } else {
      if (!takes_new_keys_) refuse_();
      if (room() <
          std::min<u64>(batch.keys.size, settings_.tuning.most_records_in_memory ? 1 : kSmallestPart))
        spill();
      count = std::min<u64>(batch.keys.size, room());
      front_end_->add(batch.slice(0, count));
      account(batch.slice(0, count));
    }
    batch = batch.slice(count, batch.keys.size - count);
  }
}

u64 Intake::room() const {
  const u64 held = std::max(runs_.bytes(), held_.keys * settings_.format.bytes());
  const u64 free = settings_.room - std::min(held, settings_.room);
  // Indices add at most a thirtieth to the runs.
  return std::min(free / 31 * 30 / settings_.format.bytes(),
                  settings_.tuning.most_records_in_memory.value_or(~u64{0}) - held_.keys);
}

void Intake::account(const Batch& part) {
  constexpr u64 kPiece = u64{1} << 16;
  keys_ += part.keys.size;
  held_.keys += part.keys.size;
  if (!digests_) return;
  std::atomic<u64> sum{0};
  crew_.run(divide_up(part.keys.size, kPiece), settings_.hashing_threads,
            [&](u64 piece, unsigned /*worker*/) {
              sum += digest_of(part.slice(piece * kPiece, std::min(kPiece, part.keys.size - piece * kPiece)));
            });
  held_.digest += sum;
  digest_ += sum;
}

void Intake::skip(std::vector<Provenance> sections, bool are_all, std::function<void()> refuse) {
  takes_new_keys_ = !are_all;
  skipped_.assign(sections.rbegin(), sections.rend());
  refuse_ = std::move(refuse);
}

u64 Intake::compare(const Batch& batch) {
  const Provenance section = skipped_.back();
  const u64 count = std::min<u64>(batch.keys.size, section.keys - held_.keys);
  account(batch.slice(0, count));
  crew_.advance(count);
  if (held_.keys == section.keys) {
    if (held_.digest != section.digest || static_cast<u64>(key_kind_) != section.key_kind) refuse_();
    report_.resumed_keys += section.keys;
    skipped_.pop_back();
    held_ = {};
  }
  return count;
}

void Intake::close() {
  if (!skipped_.empty()) refuse_();
}

void Intake::spill(Signatures* sorted) {
  if (sorted == nullptr) front_end_->flush();
  held_.options_tag = settings_.tag;
  held_.key_kind = static_cast<u64>(key_kind_);
  const auto make_reader = [&]() -> RangeReader {
    if (sorted != nullptr) return sorted->reader();
    return [&, slices = std::vector<Slice>()](Range bucket, const ChunkVisitor& visit) mutable {
      runs_.slices(bucket_of(bucket.first), 1, slices);
      for (const Slice slice : slices) visit(slice);
    };
  };
  target_([&](const File& file, u64 offset) {
    // A reader that sorts as it goes takes more memory than a hashing thread has.
    const unsigned threads = sorted != nullptr && sorted->reader_bytes() != 0 ? 1 : settings_.hashing_threads;
    const SectionHeader header =
        write_section(file, offset, held_, settings_.format.words, make_reader, crew_, threads);
    if (sorted != nullptr) sorted->confirm();
    report_.spilled_bytes += header.section_bytes();
    return header;
  });
  runs_.clear();
  held_ = {};
}

}  // namespace hyperpeel::detail
