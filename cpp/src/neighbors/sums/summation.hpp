#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "neighbors/grid/cell_list.hpp"

namespace hcvm {

/// Sums one vector of integers per particle over the neighbours that a cell list finds.
/// Such sums do not depend on the order of their terms, and so not on the method either.
class Summation {
public:
    explicit Summation(const CellList& list)
        : list_(list), kernels_(HCVM_FOR_ISA(list.isa(), sum_kernels)(list.dim())) {}

    /// Has `fill(begin, end, values)` write the sorted particles' vectors, in units of `unit`.
    template <class Fill>
    void load(double unit, const Fill& fill) {
        fill_terms(vectors_, unit, fill);
    }

    /// Calls `body(begin, end, sums, thread)` on each chunk of sorted particles, with their sums.
    template <class Body>
    void for_each_chunk(const Body& body) {
        start_pass(vectors_);
        parallel_chunks(list_.threads(), list_.size(), chunk_size,
                        [&](Index begin, Index end, int thread) {
                            ChunkVectors sums;
                            sum_chunk(vectors_, begin, end, thread, sums);
                            body(begin, end, sums.columns(), thread);
                        });
    }

    /// Likewise calls `body(begin, end, sums, counts, thread)`, with the numbers of neighbours.
    template <class Body>
    void for_each_counted_chunk(const Body& body) {
        if (const auto& nearest = list_.nearest()) {
            return for_each_chunk([&](Index begin, Index end, const auto& sums, int thread) {
                body(begin, end, sums, nearest->counts(), thread);
            });
        }
        fill_terms(ones_, 1.0, [&](Index begin, Index end, const auto& values) {
            for (int axis = 0; axis < list_.dim(); ++axis) {
                std::fill(values.axis[axis] + begin, values.axis[axis] + end, 1);
            }
        });
        start_pass(ones_);
        for_each_chunk([&](Index begin, Index end, const Columns<double>& sums, int thread) {
            ChunkVectors counts;
            sum_chunk(ones_, begin, end, thread, counts);
            body(begin, end, sums, static_cast<const double*>(counts.values[0]), thread);
        });
    }

    const Columns<std::int64_t>& values() const { return vectors_.summands.values; }

    void release() {
        vectors_ = {};
        ones_ = {};
    }

private:
    static constexpr Index longest_span = 32768;

    struct alignas(64) Worker {
        SumsAhead ahead{};
        Buffer<std::int64_t> memory;
        std::uint64_t pass = 0;
    };

    struct Terms {
        Summands summands{};
        ColumnBuffer<std::int64_t> values;
        ColumnBuffer<std::int64_t> node_sums;
        std::vector<Worker> workers;
    };

    template <class Fill>
    void fill_terms(Terms& terms, double unit, const Fill& fill) {
        const Index n = list_.size();
        Summands& summands = terms.summands;
        summands.unit = unit;
        summands.values = terms.values.reserve(n, list_.dim());
        list_.for_each_stretch([&](Index begin, Index end) { fill(begin, end, summands.values); });
        for (int axis = 0; axis < list_.dim(); ++axis) {
            std::fill_n(summands.values.axis[axis] + n, 2 * block_size, std::int64_t{0});
        }
        if (list_.node_count() == 0) return;
        summands.node_sums = terms.node_sums.reserve(list_.node_count(), list_.dim());
        list_.for_each_node([&](int level, Index begin, Index end) {
            kernels_.node_sums(list_.cells(), summands, level, begin, end);
        });
    }

    void start_pass(Terms& terms) {
        const auto threads = static_cast<std::size_t>(list_.threads());
        if (terms.workers.size() < threads) terms.workers.resize(threads);
        // A span far longer than a thread's share would gather sums that nobody collects.
        span_ = chunk_size;
        while (span_ < longest_span && span_ < list_.size() / threads) span_ *= 2;
        ++passes_;
    }

    void sum_chunk(Terms& terms, Index begin, Index end, int thread, ChunkVectors& sums) const {
        if (const auto& nearest = list_.nearest()) {
            return nearest->sum(terms.summands, begin, end, sums.columns(), thread);
        }
        Worker& worker = terms.workers[thread];
        if (kernels_.tests_pairs_once && list_.cells().method == Method::dense) {
            prepare(worker, begin, span_);
        }
        kernels_.neighbor_sums(list_.cells(), terms.summands, begin, end, worker.ahead,
                               sums.columns());
    }

    /// Drops a thread's sums unless they are for its chunk at `begin`.
    void prepare(Worker& worker, Index begin, Index span) const {
        SumsAhead& ahead = worker.ahead;
        if (worker.pass == passes_ && begin == ahead.next && begin % span != 0) return;
        const Index width = entry_width(list_.dim());
        if (ahead.next < ahead.end) {
            std::fill_n(ahead.entries + ahead.next % ahead.span * width,
                        (ahead.end - ahead.next) * width, 0);
        }
        ahead = {worker.memory.reserve((span + block_size) * width), span, begin, begin, begin};
        worker.pass = passes_;
    }

    const CellList& list_;
    SumKernels kernels_;
    Terms vectors_;
    Terms ones_;
    Index span_ = chunk_size;
    std::uint64_t passes_ = 0;
};

}  // namespace hcvm
