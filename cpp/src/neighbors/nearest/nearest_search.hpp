#pragma once

#include <vector>

#include "hcvm/box.hpp"
#include "neighbors/nearest/curve_sort.hpp"
#include "neighbors/nearest/point_search.hpp"
#include "neighbors/nearest/tree.hpp"

namespace hcvm {

/// Finds each particle's k nearest others exactly, in O(N) memory. Of two at the same distance, the
/// one with the lower id is nearer.
///
/// The particles are sorted along a curve, under a tree of their bounds. No lists are kept: each
/// sum searches the tree, for eight particles at once, and again one by one for the few with ties.
class NearestSearch {
public:
    /// `nearest` is from 1 to n - 2.
    NearestSearch(Index n, int dim, Index nearest, const PeriodicBox& box, int threads, Isa isa);

    /// Writes the place before the sort of each sorted particle to `order`, and its position to
    /// `sorted`, which must last until the next build. In both, the last particle repeats to the
    /// end of its block. Without `ids`, a particle's id is its place.
    void build(const Columns<double>& positions, const Index* ids, Index* order,
               const Columns<double>& sorted);

    /// Writes the neighbour sums of the sorted particles [begin, end), a chunk, to
    /// sums[0, end - begin) and on to the end of the last vector.
    void sum(const Summands& summands, Index begin, Index end, const Columns<double>& sums,
             int thread) const;

    /// Frees the memory that `build` fills.
    void release();

    /// The numbers of neighbours of any chunk: k + 1 for each particle.
    const double* counts() const { return counts_.data(); }

    /// Those that this swarm keeps busy.
    int threads() const { return threads_; }

private:
    void build_tree();

    int dim_;
    int threads_;
    SortKernels sort_kernels_;
    NearestKernels kernels_;
    CurveSort curve_sort_;
    NearestTree tree_{};
    std::vector<double> counts_;
    Buffer<Index> ids_;
    Buffer<Siblings> nodes_;
    mutable std::vector<PointSearch> point_searches_;  ///< One for each thread.
};

}  // namespace hcvm
