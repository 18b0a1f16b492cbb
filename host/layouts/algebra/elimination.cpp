// Every variable starts *idle*. An equation with one idle variable solves it, in terms of *active* ones; an
// equation with none is *dense*. When there is no such equation, the idle variable in the most equations
// becomes active. Only the dense equations, over the active variables, need real elimination.
#include "layouts/algebra/elimination.hpp"

#include <algorithm>
#include <numeric>

#include <hyperpeel/detail/platform/isa.hpp>

#include "layouts/algebra/dense_system.hpp"
#include "support/pages.hpp"

namespace hyperpeel::detail {
namespace {

/// A Schedule is the outcome of the lazy phase.
struct Schedule {
  /// In the order of their solving. Each has its solved variable first, and its others are active
  /// or were solved earlier.
  std::vector<Equation> solved;
  std::vector<Equation> dense;
  std::vector<u32> active;
  /// For each active variable, this counts the solved equations that came before it, and so cannot depend on
  /// it.
  std::vector<u32> solved_before;
};

class LazyPhase {
 public:
  explicit LazyPhase(const System& system)
      : system_(system), starts_(system.variables + 2), states_(system.equations.size()) {
    for (const Equation& equation : system.equations) {
      for (unsigned k = 0; k < system.arity; ++k) ++starts_[equation.variable[k] + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    occurrences_.resize(starts_.back());
    for (u32 index = 0; index < states_.size(); ++index) {
      for (unsigned k = 0; k < system.arity; ++k) {
        const u32 variable = system.equations[index].variable[k];
        occurrences_[starts_[variable + 1]++] = index;
        states_[index].idle_xor ^= variable;
      }
      states_[index].priority = system.arity;
    }
  }

  Schedule run() {
    Schedule schedule;
    schedule.solved.reserve(states_.size());
    std::vector<bool> is_solved(system_.variables);
    ready_.resize(states_.size() + 1);
    std::size_t taken = 0;
    for (const u32 candidate : activation_order()) {
      if (is_solved[candidate]) continue;
      schedule.active.push_back(candidate);
      schedule.solved_before.push_back(static_cast<u32>(schedule.solved.size()));
      settle(candidate);
      for (; taken != ready_count_; ++taken) {
        Equation equation = system_.equations[ready_[taken]];
        const State state = states_[ready_[taken]];
        if (state.priority == 0) {
          schedule.dense.push_back(equation);
          continue;
        }
        std::swap(equation.variable[0], *std::ranges::find(equation.variable, state.idle_xor));
        schedule.solved.push_back(equation);
        is_solved[state.idle_xor] = true;
        settle(state.idle_xor);
      }
    }
    return schedule;
  }

 private:
  struct State {
    u32 priority = 0;  // Counts the equation's idle variables.
    u32 idle_xor = 0;  // Their XOR, so at priority one it is the idle variable.
  };

  [[nodiscard]] u32 weight(u32 variable) const { return starts_[variable + 1] - starts_[variable]; }

  /// Returns the order in which variables become active: those in the most equations first, with a handicap
  /// that grows along the graph. Solved variables then spread as a wave from one end, which in a fuse graph
  /// needs few activations to keep going.
  [[nodiscard]] std::vector<u32> activation_order() const {
    constexpr u32 kHeaviest = 16;
    const auto rank = [&](u32 variable) {
      return variable / system_.segment + kHeaviest - std::min(weight(variable), kHeaviest);
    };
    std::vector<u32> next(system_.variables / system_.segment + kHeaviest + 2);
    for (u32 variable = 0; variable < system_.variables; ++variable) {
      if (weight(variable) != 0) ++next[rank(variable) + 1];
    }
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<u32> order(next.back());
    for (u32 variable = 0; variable < system_.variables; ++variable) {
      if (weight(variable) != 0) order[next[rank(variable)]++] = variable;
    }
    return order;
  }

  /// Tells the equations of a variable that it is no longer idle.
  void settle(u32 variable) {
    for (u32 i = starts_[variable]; i < starts_[variable + 1]; ++i) {
      State& state = states_[occurrences_[i]];
      state.idle_xor ^= variable;
      ready_[ready_count_] = occurrences_[i];
      ready_count_ += --state.priority == 1 ? 1 : 0;
    }
  }

  const System& system_;
  std::vector<u32> starts_;  // Says where the equations of each variable start in `occurrences_`.
  std::vector<u32> occurrences_;
  std::vector<State> states_;
  std::vector<u32> ready_;  // Equations, in the order in which their priority fell to one.
  std::size_t ready_count_ = 0;
};

template <class T>
T sum_from(const T* values, const Equation& equation, unsigned first, unsigned arity) {
  T sum = values[equation.variable[first]];
  for (unsigned k = first + 1; k < arity; ++k) sum ^= values[equation.variable[k]];
  return sum;
}

/// Gives the solved variables the values that follow from those of the active ones.
void substitute(const Schedule& schedule, unsigned arity, std::vector<u64>& values) {
  for (const Equation& equation : schedule.solved) {
    values[equation.variable[0]] = equation.value ^ sum_from(values.data(), equation, 1, arity);
  }
}

/// A Stripe has a bit for each of 512 active variables, which says whether something depends on it.
struct alignas(64) Stripe {
  static constexpr std::size_t kWords = DenseSystem::kStripeWords;
  static constexpr std::size_t kBits = 64 * kWords;

  u64 word[kWords];

  Stripe& operator^=(const Stripe& other) {
    for (std::size_t w = 0; w < kWords; ++w) word[w] ^= other.word[w];
    return *this;
  }
};

/// Writes the dense equations over the active variables alone, a stripe of columns at a time.
void fill_coefficients(const System& system, const Schedule& schedule, DenseSystem& dense) {
  // For a tiny set, clearing a huge page would take a tenth of the whole build.
  const bool is_tiny = system.variables * sizeof(Stripe) < kHugePage / 2;
  std::vector<Stripe> few(is_tiny ? system.variables : 0);
  const Pages many(is_tiny ? 0 : system.variables * sizeof(Stripe));
  first_touch(many.data(), many.size());
  Stripe* stripes = is_tiny ? few.data() : reinterpret_cast<Stripe*>(many.data());
  with_isa([&](auto) {
    // The stripes go from last to first, so that the equations solved before a stripe's variables still hold
    // all zeros.
    for (std::size_t stripe = divide_up(schedule.active.size(), Stripe::kBits); stripe-- != 0;) {
      const std::size_t first = stripe * Stripe::kBits;
      const auto columns = std::span(schedule.active).subspan(first);
      const std::size_t count = std::min(Stripe::kBits, columns.size());
      for (std::size_t i = 0; i < count; ++i) stripes[columns[i]].word[i / 64] = u64{1} << i % 64;
      for (const Equation& equation : std::span(schedule.solved).subspan(schedule.solved_before[first])) {
        stripes[equation.variable[0]] = sum_from(stripes, equation, 1, system.arity);
      }
      for (std::size_t row = 0; row < schedule.dense.size(); ++row) {
        const Stripe sum = sum_from(stripes, schedule.dense[row], 0, system.arity);
        std::ranges::copy(sum.word, dense.row(row) + stripe * Stripe::kWords);
      }
      for (std::size_t i = 0; i < count; ++i) stripes[columns[i]] = {};
    }
  });
}

/// Returns the size of the largest dense system that is attempted, which bounds time and memory. Random
/// graphs stay far below it.
u64 max_dense_bytes(u64 vertices) { return 32 * vertices + (u64{1} << 20); }

}  // namespace

std::optional<Solution> eliminate(const System& system) {
  const Schedule schedule = LazyPhase(system).run();
  if (schedule.dense.size() * schedule.active.size() / 8 > max_dense_bytes(system.variables))
    return std::nullopt;

  Solution solution{std::vector<u64>(system.variables), schedule.active.size(), schedule.dense.size()};
  substitute(schedule, system.arity, solution.values);
  DenseSystem dense(schedule.dense.size(), schedule.active.size());
  for (std::size_t row = 0; row < schedule.dense.size(); ++row) {
    const Equation& equation = schedule.dense[row];
    dense.value(row) = equation.value ^ sum_from(solution.values.data(), equation, 0, system.arity);
  }
  fill_coefficients(system, schedule, dense);

  const std::optional<std::vector<u64>> active_values = dense.solve();
  if (!active_values) return std::nullopt;
  for (std::size_t i = 0; i < schedule.active.size(); ++i)
    solution.values[schedule.active[i]] = (*active_values)[i];
  substitute(schedule, system.arity, solution.values);
  return solution;
}

u64 elimination_bytes(u64 vertices) {
  return vertices * (2 * sizeof(Equation) + sizeof(Stripe) + 16) + max_dense_bytes(vertices);
}

}  // namespace hyperpeel::detail
