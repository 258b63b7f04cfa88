#pragma once

#include <cstdint>

#include "neighbors/cells.hpp"
#include "support/isa.hpp"

namespace hcvm {

/// The keys that the sort takes or leaves together.
inline constexpr Index key_run = 64;

/// The particles that a large swarm gathers at a time.
inline constexpr Index longest_stretch = 4096;

struct KeyRange {
    Index lowest;
    Index highest;
};

struct KeysBelow {
    std::uint64_t bits;
    Index count;
};

/// The vector loops that build a cell list, for one instruction set and dimension.
struct SortKernels {
    /// The bounding box of the points [begin, end), which must not be empty.
    Bounds (*bounds)(const Columns<double>& points, Index begin, Index end);
    /// The largest squared distance of one of those points from `center`.
    double (*farthest)(const Columns<double>& points, Index begin, Index end, const double* center);
    /// Writes the keys of the points [begin, end) to keys[begin, end), and to no other entry.
    void (*keys)(const CellGrid& grid, const Columns<double>& points, Index begin, Index end,
                 Index* keys);
    /// Of a run of keys: their range, and those that are below `limit`.
    KeyRange (*key_range)(const Index* keys);
    KeysBelow (*keys_below)(const Index* keys, Index limit);
    /// Turns counts into the starts of their stretches, from `total` on, and returns the end.
    Index (*accumulate)(Index* counts, Index size, Index total);
    /// to[i] = from[order[i]] for i in [begin, end).
    void (*gather)(const Columns<double>& from, const Index* order, Index begin, Index end,
                   const Columns<double>& to);
    /// As `gather` for whole blocks, times `scale` and rounded to integers.
    void (*gather_fixed)(const Columns<double>& from, const Index* order, Index begin, Index end,
                         double scale, const Columns<std::int64_t>& to);
    /// As `gather` for whole blocks of words.
    void (*gather_words)(const Index* from, const Index* order, Index begin, Index end, Index* to);
    /// Writes the rough positions of the whole blocks [begin, end).
    void (*roughen)(const Cells& cells, Index begin, Index end);
    /// Writes the tags and the keys of the sorted particles in the whole blocks [begin, end).
    void (*tag)(const Cells& cells, Index begin, Index end);
    /// The bounds of the nodes [begin, end) of a level, from the level below.
    void (*node_bounds)(const Cells& cells, int level, Index begin, Index end);
};

/// The vector loops that sum over neighbours.
struct SumKernels {
    /// The sums of the nodes [begin, end) of a level, from the level below.
    void (*node_sums)(const Cells& cells, const Summands& summands, int level, Index begin,
                      Index end);
    /// Writes the neighbour sums of the sorted particles [begin, end), at most a chunk that starts
    /// on a block, to sums[0, end - begin) and on to the end of the last vector.
    /// It may overwrite a block more.
    void (*neighbor_sums)(const Cells& cells, const Summands& summands, Index begin, Index end,
                          const Columns<double>& sums);
};

/// As `neighbor_sums`, for the dense method.
struct DenseKernel {
    /// Also writes the numbers of neighbours, unless `counts` is null.
    void (*sums)(const Cells& cells, const Summands& summands, Index begin, Index end,
                 SumsAhead& ahead, const Columns<double>& sums, double* counts);
    Index slot_size;  ///< In integers.
};

HCVM_DECLARE_PER_ISA(SortKernels sort_kernels(int dim))
HCVM_DECLARE_PER_ISA(SumKernels sum_kernels(int dim))
/// AVX-512 has no copy of its own.
HCVM_DECLARE_PER_ISA(DenseKernel dense_kernel(int dim, bool counted))

}  // namespace hcvm
