// Every pair of a layout and an encoding of values, from the list of layouts itself.
#include "support/pairs.hpp"

#include <hyperpeel/hyperpeel.h>

namespace hyperpeel::testing {
namespace {

TEST(Pairs, TheListsOfLayoutsAgree) {
  std::set<Layout> named;
  for (u8 number = 255; number != 0; --number) {
    if (!to_string(Layout{number}).empty()) named.insert(Layout{number});
  }
  std::set<Layout> built;
  for (const TableLayout* layout : all_layouts()) built.insert(layout->layout);
  EXPECT_EQ(std::set(std::begin(kLayouts), std::end(kLayouts)), named);
  EXPECT_EQ(built, named);
  EXPECT_THAT((std::array{Layout::fuse, Layout::mwhc, Layout::unsharded, Layout::fuse4, Layout::fine,
                          Layout::fuse2, Layout::blocks}),
              ::testing::ElementsAre(Layout{HYPERPEEL_LAYOUT_FUSE}, Layout{HYPERPEEL_LAYOUT_MWHC},
                                     Layout{HYPERPEEL_LAYOUT_UNSHARDED}, Layout{HYPERPEEL_LAYOUT_FUSE4},
                                     Layout{HYPERPEEL_LAYOUT_FINE}, Layout{HYPERPEEL_LAYOUT_FUSE2},
                                     Layout{HYPERPEEL_LAYOUT_BLOCKS}));
  EXPECT_EQ(Solver{HYPERPEEL_SOLVER_ROUNDS}, Solver::rounds);
}

TEST(Pairs, EachIsRightOrIsRefusedByItsLimits) {
  for_each_pair([](const TableLayout& layout, const EncodingCase& encoding, BuildOptions options) {
    if (encoding.compresses && !layout.limits.holds_codewords) {
      EXPECT_ERROR(encoding.build(random_keys(9), options), UsageError, "compress");
      return;
    }
    for (const std::size_t count : {1, 700, 140'000}) {
      const Structure file = encoding.build(random_keys(count), options);
      EXPECT_EQ(Structure::view(file.bytes(), {}).header().geometry.layout, layout.layout);
    }
  });
}

TEST(Pairs, ThreadsAndABudgetChangeNoByte) {
  const std::vector<u64> keys = random_keys(70'000);
  for_each_pair([&](const TableLayout& layout, const EncodingCase& encoding, BuildOptions options) {
    if (encoding.compresses && !layout.limits.holds_codewords) return;
    const Structure expected = encoding.build(keys, options);
    std::tie(options.threads, options.memory) = std::pair(3, 100 << 20);
    EXPECT_TRUE(same_bytes(encoding.build({keys.rbegin(), keys.rend()}, options), expected));
  });
}

}  // namespace
}  // namespace hyperpeel::testing
