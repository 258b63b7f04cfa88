#include "neighbors/nearest/nearest_search.hpp"

#include <algorithm>
#include <numeric>

#include "support/parallel.hpp"

namespace hcvm {
namespace {

constexpr Index particles_per_thread = 1024;

Index parents_of(Index count) { return (count + branching - 1) / branching; }

}  // namespace

NearestSearch::NearestSearch(Index n, int dim, Index nearest, const PeriodicBox& box, int threads,
                             Isa isa)
    : dim_(dim),
      threads_(std::clamp<int>(n / particles_per_thread, 1, threads)),
      sort_kernels_(HCVM_FOR_ISA(isa, sort_kernels)(dim)),
      kernels_(HCVM_FOR_ISA(isa, nearest_kernels)(dim)),
      curve_sort_(sort_kernels_, n, dim),
      counts_(chunk_size, nearest + 1.0) {
    tree_.n = n;
    tree_.nearest = nearest;
    for (int axis = 0; axis < dim; ++axis) tree_.length[axis] = box.length[axis];
}

void NearestSearch::release() {
    curve_sort_.release();
    ids_.release();
    nodes_.release();
    point_searches_.clear();
}

void NearestSearch::build(const Columns<double>& positions, const Index* ids, Index* order,
                          const Columns<double>& sorted) {
    const Index n = tree_.n;
    const std::size_t padded = round_up(n, block_size);
    point_searches_.resize(threads_);
    curve_sort_.sort(positions, order, threads_);
    std::fill(order + n, order + padded, order[n - 1]);
    Index* sorted_ids = ids == nullptr ? order : ids_.reserve(n);
    parallel_chunks(threads_, padded, 512, [&](Index begin, Index end, int /*thread*/) {
        sort_kernels_.gather(positions, order, begin, end, sorted);
        if (ids != nullptr) sort_kernels_.gather_words(ids, order, begin, end, sorted_ids);
    });
    tree_.positions = sorted;
    tree_.ids = sorted_ids;
    build_tree();
}

void NearestSearch::build_tree() {
    // Each level has an eighth of the entries of the one below, rounded up.
    Siblings* next =
        nodes_.reserve(tree_.n / (branching * (branching - 1)) + tree_.most_levels + 1);
    Index below = tree_.n;
    for (int level = 0;; ++level, below = parents_of(below)) {
        const Index entries = parents_of(parents_of(below));
        tree_.levels[level] = next;
        next += entries;
        parallel_chunks(threads_, entries, 16, [&](Index begin, Index end, int /*thread*/) {
            kernels_.bounds(tree_, level, below, begin, end);
        });
        if (entries == 1) {
            tree_.top = level;
            return;
        }
    }
}

void NearestSearch::sum(const Summands& summands, Index begin, Index end,
                        const Columns<double>& sums, int thread) const {
    Index unsettled[chunk_size];
    Index count = end - begin;
    if (tree_.nearest <= most_nearest_in_vectors) {
        count = kernels_.sums(tree_, summands, begin, end, sums, unsettled);
    } else {
        std::iota(unsettled, unsettled + count, begin);
        for (int axis = 0; axis < dim_; ++axis)
            std::fill_n(sums.axis[axis] + count, branching, 0.0);
    }
    point_searches_[thread].sum(tree_, dim_, summands, unsettled, count, begin, sums);
}

}  // namespace hcvm
