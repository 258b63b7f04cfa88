#include "neighbors/kernels.hpp"
#include "neighbors/sums/block_sums.hpp"
#include "neighbors/sums/crowded_sums.hpp"
#include "neighbors/sums/face_sums.hpp"
#include "neighbors/sums/sparse_sums.hpp"

namespace hcvm::HCVM_ISA {
namespace {

template <int Dim>
void node_sums(const Cells& cells, const Summands& summands, int level, Index begin, Index end) {
    const Index width = level == 1 ? block_size : node_children;
    for (int axis = 0; axis < Dim; ++axis) {
        std::int64_t* nodes = summands.node_sums.axis[axis];
        const std::int64_t* children =
            level == 1 ? summands.values.axis[axis] : nodes + cells.levels.first[level - 1];
        for (Index node = begin; node < end; ++node) {
            auto sum = load(children + node * width);
            for (Index i = lanes; i < width; i += lanes) {
                sum += load(children + node * width + i);
            }
            nodes[cells.levels.first[level] + node] = lane_sum(sum)[0];
        }
    }
}

template <int Dim>
void write_total(const Cells& cells, const Summands& summands, Index count,
                 const Columns<double>& sums) {
    for (int axis = 0; axis < Dim; ++axis) {
        const std::int64_t total =
            summands.node_sums.axis[axis][cells.levels.first[cells.levels.top]];
        const Vec sum = to_double(splat(total)) * summands.unit;
        for (Index i = 0; i < count; i += lanes) store(sums.axis[axis] + i, sum);
    }
}

template <int Dim>
void all_pair_sums(const Cells& cells, const Summands& summands, ChunkTotals& totals) {
    for (Index first = 0; first < cells.n; first += block_size) {
        BlockSums<Dim> block(cells, summands, first);
        block.add_particles(0, cells.n);
        block.write(totals, first);
    }
}

template <int Dim>
void neighbor_sums(const Cells& cells, const Summands& summands, Index begin, Index end,
                   const Columns<double>& sums) {
    ChunkTotals totals;
    switch (cells.method) {
        case Method::dense:  // These have kernels of their own.
        case Method::nearest:
            return;
        case Method::everyone:
            return write_total<Dim>(cells, summands, end - begin, sums);
        case Method::all_pairs:
            all_pair_sums<Dim>(cells, summands, totals);
            break;
        case Method::sparse:
            SparseSums<Dim>(cells, summands, begin, end, totals).write();
            break;
        case Method::crowded:
            crowded_sums<Dim>(cells, summands, begin, end, totals);
            break;
    }
    if (cells.periodic) add_across_faces<Dim>(cells, summands, begin, end, totals);
    const double unit = summands.unit;
    for (int axis = 0; axis < Dim; ++axis) {
        double* sum = sums.axis[axis];
        for (Index i = 0; i < end - begin; i += lanes) {
            store(sum + i, to_double(load_as<Ints>(totals.axis[axis] + i)) * unit);
        }
    }
}

}  // namespace

SumKernels sum_kernels(int dim) {
    if (dim == 2) return {node_sums<2>, neighbor_sums<2>};
    return {node_sums<3>, neighbor_sums<3>};
}

}  // namespace hcvm::HCVM_ISA
