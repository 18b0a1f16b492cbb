// Compiles opening and batch queries once, for all the code that defines HYPERPEEL_LINKED.
#include <hyperpeel/detail/query/structure.hpp>

namespace hyperpeel::detail {

template Structure Structure::open<void>(const File&, OpenOptions);
template Structure Structure::view<void>(std::span<const std::byte>, OpenOptions);
template void Structure::find<void>(const Keys&, u64*, void*, std::size_t) const;
template void Structure::find_as<void>(const Keys&, ValueType, void*, void*, std::size_t) const;

}  // namespace hyperpeel::detail
