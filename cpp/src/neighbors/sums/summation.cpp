#include "neighbors/sums/summation.hpp"

#include <algorithm>

namespace hcvm {
namespace {

DenseKernel dense_kernel_for([[maybe_unused]] Isa isa, int dim, bool counted) {
#ifdef HCVM_X86_KERNELS
    if (isa != Isa::generic) return avx2::dense_kernel(dim, counted);
#endif
    return generic::dense_kernel(dim, counted);
}

}  // namespace

Summation::Summation(const CellList& list)
    : list_(list), kernels_(HCVM_FOR_ISA(list.isa(), sum_kernels)(list.dim())) {}

void Summation::release() {
    vectors_ = {};
    ones_ = {};
    workers_.clear();
}

/// Pads the values, and sums those of each node.
void Summation::complete(Terms& terms) {
    Summands& summands = terms.summands;
    for (int axis = 0; axis < list_.dim(); ++axis) {
        std::fill_n(summands.values.axis[axis] + list_.size(), 2 * block_size, std::int64_t{0});
    }
    if (list_.node_count() == 0) return;
    summands.node_sums = terms.node_sums.reserve(list_.node_count(), list_.dim());
    list_.for_each_node([&](int level, Index begin, Index end) {
        kernels_.node_sums(list_.cells(), summands, level, begin, end);
    });
}

void Summation::load_ones() {
    std::int64_t* ones = ones_.values.reserve(list_.size(), 1).axis[0];
    ones_.summands.unit = 1.0;
    ones_.summands.values = {{ones, ones, ones}};
    list_.for_each_stretch([&](Index begin, Index end) { std::fill(ones + begin, ones + end, 1); });
    complete(ones_);
}

/// A window that holds the rows after nearly every block, and is small enough to stay in the cache.
Index Summation::choose_window() const {
    const Cells& cells = list_.cells();
    const CellGrid& grid = cells.grid;
    const Index ahead = grid.stride[1] + (list_.dim() == 3 ? grid.stride[2] : 0) + grid.reach + 1;
    Index needed = 0;
    for (Index i = 0; i < cells.n; i += std::max(cells.n / 32, chunk_size)) {
        const Index key = cells.keys[cells.order[i]];
        needed = std::max(needed, cells.starts[std::min(key + ahead, grid.cells)] - i);
    }
    Index window = chunk_size;
    while (window < needed + needed / 4 + chunk_size && window < longest_window) window *= 2;
    return window;
}

void Summation::start_pass(bool counted) {
    const Method method = list_.cells().method;
    if (method == Method::dense) {
        workers_.resize(std::max<std::size_t>(workers_.size(), list_.threads()));
        dense_ = dense_kernel_for(list_.isa(), list_.dim(), counted);
        window_ = choose_window();
        ++passes_;
    } else if (counted && method != Method::nearest) {
        load_ones();
    }
}

void Summation::sum_chunk(Index begin, Index end, int thread, const Columns<double>& sums,
                          double* counts) {
    const Cells& cells = list_.cells();
    if (const auto& nearest = list_.nearest()) {
        nearest->sum(vectors_.summands, begin, end, sums, thread);
        if (counts != nullptr) {
            std::copy_n(nearest->counts(), round_up(end - begin, block_size), counts);
        }
    } else if (cells.method == Method::dense) {
        Worker& worker = workers_[thread];
        if (worker.pass != passes_ || worker.next != begin) {
            const std::size_t slots = window_ + block_size + spare_slots;
            worker.ahead = {worker.memory.reserve(slots * dense_.slot_size), window_, begin, begin};
            worker.pass = passes_;
        }
        worker.next = end;
        dense_.sums(cells, vectors_.summands, begin, end, worker.ahead, sums, counts);
    } else {
        kernels_.neighbor_sums(cells, vectors_.summands, begin, end, sums);
        if (counts != nullptr) {
            kernels_.neighbor_sums(cells, ones_.summands, begin, end, {{counts, counts, counts}});
        }
    }
}

}  // namespace hcvm
