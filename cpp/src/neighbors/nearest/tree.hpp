#pragma once

// The tree of the search for nearest neighbours as plain data, and the kernels that use it.

#include <cstdint>

#include "neighbors/cells.hpp"
#include "support/isa.hpp"

namespace hcvm {

/// The particles of a leaf, and the children of any other node.
inline constexpr Index branching = 8;

/// The most neighbours that `NearestKernels::sums` can seek.
inline constexpr Index most_nearest_in_vectors = 127;

/// The children of one node. Those that do not exist have empty bounds, infinitely far from all.
struct alignas(64) Siblings {
    double low[3][branching];
    double high[3][branching];
    Index lowest_id[branching];
};

/// Node i of level 0, a leaf, holds the sorted particles from 8 i on. Node i of each level above
/// holds the nodes from 8 i on of the level below. The top level has at most 8 nodes.
struct NearestTree {
    static constexpr int most_levels = 10;
    Index n;
    Index nearest;     ///< The others that each particle counts: at most n - 2.
    double length[3];  ///< Of the periodic box. Infinite on an open axis.
    Columns<double> positions;
    const Index* ids;
    int top;
    Siblings* levels[most_levels];  ///< Node i is child i % 8 of levels[level][i / 8].
};

struct NearestKernels {
    /// Fills the entries [begin, end) of a level, from the level below, which has `below` members.
    void (*bounds)(const NearestTree& tree, int level, Index below, Index begin, Index end);
    /// Writes the neighbour sums of the sorted particles [begin, end), at most a chunk that starts
    /// on a leaf, to sums[0, end - begin) and on to the end of the last leaf. Returns the number of
    /// particles whose sums may be wrong, and lists them in `unsettled`, in ascending order.
    Index (*sums)(const NearestTree& tree, const Summands& summands, Index begin, Index end,
                  const Columns<double>& sums, Index* unsettled);
};

HCVM_DECLARE_PER_ISA(NearestKernels nearest_kernels(int dim))

}  // namespace hcvm
