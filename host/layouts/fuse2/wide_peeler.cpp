#include "layouts/fuse2/wide_peeler.hpp"

#include <hyperpeel/detail/layouts/fuse2/carryless.hpp>

#include "layouts/entries.hpp"
#include "layouts/fuse2/field_algebra.hpp"
#include "records/record.hpp"

namespace hyperpeel::detail {
namespace {

/// A WaveShape has the sizes, in vertices, that decide when a leaf is peeled. They follow from the plan
/// alone.
struct WaveShape {
  explicit WaveShape(const Graph& graph)
      : vertices(static_cast<u32>(graph.shard_vertices)),
        window(static_cast<u32>(graph.segment)),
        stride(std::max(window / 4, 64U)),
        lag(vertices <= kVerticesHeldWhole ? vertices : std::max(6 * window, 4096U)),
        ring(std::bit_ceil(std::min(vertices, lag + 3 * stride + window))) {}

  u32 vertices;
  u32 window;
  u32 stride;  ///< This many vertices are admitted at once. Records may be out of order by as many first
               ///< vertices.
  u32 lag;     ///< The seed fails if a vertex stays unpeeled this far behind the last one admitted.
  u32 ring;    ///< Only this many vertices have a state and slots at a time.
};

/// A vertex has this many slots for edges. It gets 15 on average, and more than 48 once in 10^11 vertices.
constexpr unsigned kVertexSlots = 48;

// A vertex's *state* has a bit for each slot whose edge is not peeled yet; above those, a byte that counts
// the slots ever taken; and in the top byte, its degree. Adding kHeld to that keeps the vertex from being
// queued.
constexpr u64 kTaken = u64{1} << kVertexSlots;
constexpr u64 kDegree = u64{1} << 56;
constexpr u64 kHeld = 128 * kDegree;
constexpr u64 kPeeled = ~u64{0};

bool is_ready(u64 state) { return state < (kVertexEntries + 1) * kDegree; }

/// A Slot is an edge as one of its vertices sees it.
template <class Entry>
struct __attribute__((packed)) Slot {
  u64 coefficients;  ///< These also give the gap between the edge's vertices.
  Entry value;
  u8 twin;  ///< Twice the edge's slot at its other vertex, plus one if that vertex is the earlier.
};

/// A Step is an entry of the log: a peeled vertex, and the equations that it must satisfy.
template <class Entry>
struct Step {
  FieldMatrix coefficients;
  FieldMatrix inverse;
  std::array<Entry, kVertexEntries> values;
  /// These lead from this vertex to the other vertex of each edge.
  std::array<std::int16_t, kVertexEntries> others;
  u32 vertex;
};

template <class Entry>
class Wave {
 public:
  Wave(const Shard& shard, WidePeeler::Buffers& buffers)
      : equations_(shard.equations),
        states_(buffers.states.touch<u64>(shape_.ring)),
        slots_(buffers.slots.touch<Slot<Entry>>(u64{shape_.ring} * kVertexSlots)),
        queue_(buffers.queue.touch<u32>(2 * shape_.ring + 2 * kVertexEntries)),
        log_(buffers.log.touch<Step<Entry>>(shape_.vertices + 1)),
        log_end_(log_) {}

  /// Peels the graph, as its edges come. Returns false if it stalls.
  bool peel(const Shard& shard) {
    open();
    bool moves = true;
    shard.read([&](Chunk chunk) {
      return moves = moves && with_words(equations_.words(), [&]<unsigned Words>(WordsTag<Words>) {
                       return add(std::span(reinterpret_cast<const Record<Words>*>(chunk.data()),
                                            chunk.size() / Words));
                     });
    });
    while (moves && admitted_ < shape_.vertices) moves = advance();
    return moves && oldest_ == shape_.vertices;
  }

  /// Writes every vertex, in the opposite order to that of peeling. A vertex has one word for each of
  /// `bytes`.
  template <class Dot>
  void assign(std::byte* table, u64 bytes) const {
    if (sizeof(Entry) <= 2) bytes = sizeof(Entry);
    for (const Step<Entry>* step = log_end_; step-- != log_;) {
      for (std::size_t line = 0; step - log_ >= kAhead && line < sizeof *step; line += 64)
        __builtin_prefetch(reinterpret_cast<const char*>(step - kAhead) + line);
      std::byte* word = table + 8 * bytes * step->vertex;
      for (u64 byte = 0; byte < bytes; ++byte, word += 8) {
        u64 missing = 0;
        HYPERPEEL_UNROLL(8)
        for (unsigned j = 0; j < kVertexEntries; ++j) {
          const auto other = load<u64>(word + 8 * static_cast<i64>(bytes) * step->others[j]);
          missing |=
              u64{static_cast<u8>(Dot::of(step->coefficients.rows[j], other) ^ step->values[j] >> 8 * byte)}
              << 8 * j;
        }
        store(word, algebra_.solve(step->inverse, missing));
      }
    }
  }

 private:
  static constexpr std::ptrdiff_t kAhead = 8;

  [[nodiscard]] u64& state_of(u32 vertex) const { return states_[vertex & (shape_.ring - 1)]; }
  [[nodiscard]] Slot<Entry>* slots_of(u32 vertex) const {
    return slots_ + u64{vertex & (shape_.ring - 1)} * kVertexSlots;
  }

  /// Most vertices have no edge beyond the first three cache lines of their slots.
  void prefetch_slots(u32 vertex) const {
    for (std::size_t line = 0; line < 18 * sizeof(Slot<Entry>); line += 64)
      __builtin_prefetch(reinterpret_cast<const char*>(slots_of(vertex)) + line, 1, 2);
  }

  template <unsigned Words>
  bool add(std::span<const Record<Words>> records) {
    const Equations equations = equations_;  // No store to a slot can alias these copies.
    const u32 mask = shape_.ring - 1;
    u64* const states = states_;
    Slot<Entry>* const slots = slots_;
    u64 due = admitted_ + 2 * shape_.stride;
    for (const Record<Words>& record : records) {
      const u64 first = equations.graph().first_vertex(record.high());
      // An edge this far on shows that all those of the next stride have come.
      for (; first >= due; due += shape_.stride) {
        if (!advance()) return false;
      }
      const auto edge =
          DotLayout::places(equations.graph(), first, equations.edge_bits<(Words > 1)>(record.signature()));
      const auto value = static_cast<Entry>(equations.entry<Words>(record.signature(), record.value()));
      const u64 earlier = first & mask;
      const u64 later = edge.second & mask;
      const auto earlier_slot = static_cast<u8>(states[earlier] / kTaken);
      const auto later_slot = static_cast<u8>(states[later] / kTaken);
      if (std::max(earlier_slot, later_slot) == kVertexSlots) return false;
      states[earlier] += kDegree + kTaken + (u64{1} << earlier_slot);
      states[later] += kDegree + kTaken + (u64{1} << later_slot);
      slots[earlier * kVertexSlots + earlier_slot] = {edge.coefficients, value,
                                                      static_cast<u8>(2 * later_slot)};
      slots[later * kVertexSlots + later_slot] = {edge.coefficients, value,
                                                  static_cast<u8>(2 * earlier_slot + 1)};
    }
    return true;
  }

  /// Makes room for all the vertices that an edge can reach before the next advance().
  void open() {
    for (const u32 end = std::min(shape_.vertices, admitted_ + 2 * shape_.stride + shape_.window);
         opened_ < end; ++opened_) {
      state_of(opened_) = kHeld;
      prefetch_slots(opened_);
    }
  }

  /// Admits a stride of vertices, which have all their edges, and peels until there is no leaf.
  __attribute__((noinline)) bool advance() {
    u32 tail = 0;
    for (const u32 end = std::min(shape_.vertices, admitted_ + shape_.stride); admitted_ < end; ++admitted_) {
      u64& state = state_of(admitted_);
      queue_[tail] = admitted_;
      const bool is_leaf = is_ready(state - kHeld);
      state -= is_leaf ? 0 : kHeld;
      tail += is_leaf ? 1 : 0;
    }
    // The queue is moved back to its start whenever most of it is used up.
    for (u32 head = 0; head != tail; ++head) {
      if (head > kVertexEntries && head > tail - head) {
        std::copy(queue_ + head, queue_ + tail, queue_);
        tail -= std::exchange(head, 0);
      }
      tail = peel_vertex(queue_[head], tail);
    }
    while (oldest_ < admitted_ && state_of(oldest_) == kPeeled) ++oldest_;
    if (admitted_ - oldest_ > shape_.lag) return false;
    open();
    return true;
  }

  /// Peels a queued vertex if its edges are independent, queues the new leaves, and returns the queue's new
  /// tail.
  HYPERPEEL_HOST_INLINE u32 peel_vertex(u32 vertex, u32 tail) {
    u64& state = state_of(vertex);
    const Slot<Entry>* slots = slots_of(vertex);
    Step<Entry>& step = *log_end_;
    std::array<u8, kVertexEntries> twins;
    step.vertex = vertex;
    unsigned degree = 0;
    for (u64 live = state % kTaken; live != 0; live &= live - 1, ++degree) {
      // A copy of a whole slot would go through the stack, in pieces that no later load matches.
      const Slot<Entry>& slot = slots[std::countr_zero(live)];
      const u64 coefficients = slot.coefficients;
      const u8 twin = slot.twin;
      const auto distance =
          static_cast<int>(DotLayout::places<u64>(equations_.graph(), 0, coefficients).second);
      const int sign = -(twin & 1);
      step.coefficients.rows[degree] = coefficients;
      step.values[degree] = slot.value;
      step.others[degree] = static_cast<std::int16_t>((distance ^ sign) - sign);
      twins[degree] = twin >> 1;
    }
    for (unsigned j = degree; j < kVertexEntries; ++j) {
      step.coefficients.rows[j] = 0;
      step.values[j] = 0;
      step.others[j] = 0;
    }
    if (!algebra_.invert(step.coefficients, degree, step.inverse)) [[unlikely]] {
      state -= kHeld;  // The vertex is queued again when it loses an edge.
      return tail;
    }
    state = kPeeled;
    ++log_end_;
    const u32 first_new = tail;
    for (unsigned j = 0; j < degree; ++j) {
      const u32 other = vertex + static_cast<u32>(step.others[j]);
      const u64 left = state_of(other) - kDegree - (u64{1} << twins[j]);
      const u32 is_leaf = is_ready(left) ? 1 : 0;
      state_of(other) = left + is_leaf * kHeld;
      queue_[tail] = other;
      tail += is_leaf;
    }
    // The order of the slots is that of the records, which must not decide the order of peeling.
    for (u32 i = first_new; i < tail; ++i) {
      prefetch_slots(queue_[i]);
      for (u32 j = i; j > first_new && queue_[j - 1] > queue_[j]; --j) std::swap(queue_[j - 1], queue_[j]);
    }
    return tail;
  }

  Equations equations_;
  WaveShape shape_{equations_.graph()};
  FieldAlgebra algebra_ = FieldAlgebra::choose();
  u64* states_;
  Slot<Entry>* slots_;
  u32* queue_;
  Step<Entry>* log_;
  Step<Entry>* log_end_;
  u32 oldest_ = 0;    // All the vertices before this one are peeled.
  u32 admitted_ = 0;  // The vertices before this one have all their edges, and may be peeled.
  u32 opened_ = 0;    // The vertices before this one have a state.
};

}  // namespace

Attempt WidePeeler::solve(const Shard& shard, std::byte* place) {
  if (place == nullptr) place = table_.touch<std::byte>(header_.shard_bytes());
  Attempt attempt{Outcome::try_again};
  with_entry_type(header_.width(), [&]<class Entry>(Entry) {
    Wave<Entry> wave(shard, buffers_);
    if (!wave.peel(shard)) return;
    const u64 bytes = header_.width() / 8;
    uses_carryless() ? wave.template assign<CarrylessDot>(place, bytes)
                     : wave.template assign<PortableDot>(place, bytes);
    attempt = {Outcome::solved, {place, header_.shard_bytes()}};
  });
  return attempt;
}

unsigned WidePeeler::sorted_bits(const Header& header, const SolverOptions& /*options*/) {
  const Graph graph(header.geometry);
  unsigned bits = graph.log2_shards;
  while (disorder(graph, bits) > WaveShape(graph).stride) ++bits;
  return bits;
}

u64 WidePeeler::bytes(const Header& header, const SolverOptions& /*options*/, unsigned /*words*/,
                      bool has_place) {
  const WaveShape shape{Graph(header.geometry)};
  u64 bytes = has_place ? 0 : header.shard_bytes();
  with_entry_type(header.width(), [&]<class Entry>(Entry) {
    bytes += shape.ring * (sizeof(u64) + kVertexSlots * sizeof(Slot<Entry>) + 2 * sizeof(u32)) +
             (shape.vertices + 1) * sizeof(Step<Entry>);
  });
  return bytes + std::min(4 * kHugePage, 4 * bytes);
}

}  // namespace hyperpeel::detail
