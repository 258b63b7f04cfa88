#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "neighbors/grid/cell_list.hpp"

namespace hcvm {

/// Sums one vector of integers per particle over the neighbours that a cell list finds.
/// Such sums do not depend on the order of their terms, and so not on the method either.
class Summation {
public:
    explicit Summation(const CellList& list);

    /// Has `fill(begin, end, values)` write the sorted particles' vectors, in units of `unit`.
    template <class Fill>
    void load(double unit, const Fill& fill) {
        vectors_.summands.unit = unit;
        const auto& values = vectors_.summands.values =
            vectors_.values.reserve(list_.size(), list_.dim());
        list_.for_each_stretch([&](Index begin, Index end) { fill(begin, end, values); });
        complete(vectors_);
    }

    /// Calls `body(begin, end, sums, thread)` on each chunk of sorted particles, with their sums.
    template <class Body>
    void for_each_chunk(const Body& body) {
        start_pass(false);
        parallel_chunks(list_.threads(), list_.size(), chunk_size,
                        [&](Index begin, Index end, int thread) {
                            ChunkVectors sums;
                            sum_chunk(begin, end, thread, sums.columns(), nullptr);
                            body(begin, end, sums.columns(), thread);
                        });
    }

    /// Likewise calls `body(begin, end, sums, counts, thread)`, with the numbers of neighbours.
    template <class Body>
    void for_each_counted_chunk(const Body& body) {
        start_pass(true);
        parallel_chunks(list_.threads(), list_.size(), chunk_size,
                        [&](Index begin, Index end, int thread) {
                            ChunkVectors sums;
                            alignas(64) double counts[chunk_size + block_size];
                            sum_chunk(begin, end, thread, sums.columns(), counts);
                            body(begin, end, sums.columns(), &std::as_const(counts[0]), thread);
                        });
    }

    const Columns<std::int64_t>& values() const { return vectors_.summands.values; }

    void release();

private:
    /// The memory behind a `Summands`.
    struct Terms {
        Summands summands{};
        ColumnBuffer<std::int64_t> values;
        ColumnBuffer<std::int64_t> node_sums;
    };

    struct alignas(64) Worker {
        SumsAhead ahead{};
        Buffer<std::int64_t> memory;
        Index next = 0;  ///< The chunk that `ahead` is ready for, in this pass.
        std::uint64_t pass = 0;
    };

    void complete(Terms& terms);
    void load_ones();
    Index choose_window() const;
    void start_pass(bool counted);
    void sum_chunk(Index begin, Index end, int thread, const Columns<double>& sums, double* counts);

    const CellList& list_;
    SumKernels kernels_;
    DenseKernel dense_{};
    Terms vectors_;
    Terms ones_;  ///< For the methods that count by a second sum.
    std::vector<Worker> workers_;
    Index window_ = 0;
    std::uint64_t passes_ = 0;
};

}  // namespace hcvm
