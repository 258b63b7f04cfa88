#pragma once

#include <cstdint>
#include <optional>

#include "neighbors/grid/grid_planner.hpp"
#include "neighbors/grid/key_sort.hpp"
#include "neighbors/grid/subdivision.hpp"
#include "neighbors/nearest/nearest_search.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace hcvm {

/// Finds exactly the neighbours that a test of all pairs would, in O(N) memory.
class CellList {
public:
    /// Uses fewer than `threads` threads where `n` is too small to keep them busy.
    /// A finite `radius` is at most half of each length of `box`. If `nearest` is not 0, the
    /// neighbours are that many nearest others, and `radius` plays no part.
    CellList(Index n, int dim, double radius, int threads, Isa isa, const PeriodicBox& box = {},
             std::size_t nearest = 0);

    /// Sorts a copy of the positions, which lie in the box. Their order does not depend on the
    /// number of threads. `ids`, or else the particles' places, break ties among the nearest.
    void build(const Columns<double>& positions, const Index* ids = nullptr);

    /// Frees the memory that `build` fills.
    void release();

    const Cells& cells() const { return cells_; }
    const SortKernels& kernels() const { return kernels_; }
    /// The place before the sort of each sorted particle. The last repeats to the end of its block.
    const Index* order() const { return order_.data(); }
    Index size() const { return cells_.n; }
    int dim() const { return dim_; }
    /// Those that the current method keeps busy.
    int threads() const { return threads_; }
    Isa isa() const { return isa_; }
    /// Present where the method is `nearest`.
    const std::optional<NearestSearch>& nearest() const { return nearest_; }

    /// The length of the node arrays, or 0 if the current method has no use for nodes.
    Index node_count() const;

    /// Calls `body(begin, end)` on stretches of whole blocks that cover the particles.
    template <class Body>
    void for_each_stretch(const Body& body) const {
        // Fetching ahead pays once a swarm outgrows the nearest caches. In a short share it would
        // take another thread's data.
        const Index size = cells_.n / threads_ < (threads_ == 1 ? 4 : 16) * longest_stretch
                               ? stretch_size
                               : longest_stretch;
        parallel_chunks(threads_, round_up(cells_.n, block_size), size,
                        [&](Index begin, Index end, int /*thread*/) { body(begin, end); });
    }

    /// Calls `body(begin, end)` on each chunk of particles.
    template <class Body>
    void for_each_chunk(const Body& body) const {
        parallel_chunks(threads_, cells_.n, chunk_size,
                        [&](Index begin, Index end, int /*thread*/) { body(begin, end); });
    }

    /// Calls `body(level, begin, end)` on all nodes, a level at a time from the bottom.
    template <class Body>
    void for_each_node(const Body& body) const {
        for (int level = 1; level <= cells_.levels.top; ++level) {
            parallel_chunks(threads_, cells_.levels.count[level], stretch_size / 2,
                            [&](Index begin, Index end, int) { body(level, begin, end); });
        }
    }

private:
    static constexpr Index stretch_size = 512;

    bool all_within_radius(const Columns<double>& positions) const;
    void use(Method method);
    void keep_order(const Columns<double>& positions, Method method);
    void find_rough_inner();
    void sort(const Columns<double>& positions, const GridPlan& plan);
    template <class Count>
    double mean_over_windows(Index stride, const Count& count) const;
    double measure_load() const;
    double measure_neighbors(const Columns<double>& positions) const;
    void gather(const Columns<double>& positions);
    void build_hierarchy(const Columns<double>& positions);

    int dim_;
    int most_threads_;
    int threads_ = 1;
    bool on_sites_ = false;  ///< Whether most particles were, at the last subdivision.
    Isa isa_;
    SortKernels kernels_;
    GridPlanner planner_;
    KeySort sorter_;
    Subdivision subdivision_;
    std::optional<NearestSearch> nearest_;
    Cells cells_{};
    Buffer<Index> keys_;
    Buffer<Index> order_;
    Buffer<Index> starts_;
    ColumnBuffer<double> positions_;
    ColumnBuffer<float> rough_;
    ColumnBuffer<std::uint8_t> tags_;
    ColumnBuffer<double> low_;
    ColumnBuffer<double> high_;
};

}  // namespace hcvm
