#include "statistics/mesh.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace hcvm::statistics {
namespace {

using Node = float __attribute__((vector_size(16)));

template <int Dim>
void spread_part(const Fluctuations& fluctuations, const Mesh& mesh, std::size_t begin,
                 std::size_t end, Node* nodes) {
    std::array<std::ptrdiff_t, Dim> strides{};
    std::array<double, Dim> last{};
    for (int axis = Dim - 1; axis >= 0; --axis) {
        strides[axis] = axis == Dim - 1 ? 1 : strides[axis + 1] * mesh.shape[axis + 1];
        last[axis] = static_cast<double>(mesh.shape[axis]) - 2.0 - 1e-6;
    }
    fluctuations.visit(begin, end, [&](const Vector& r, const Vector& phi) {
        const Vector place = mesh.axes * r + mesh.shift;
        Node* corner = nodes;
        float weights[Dim][3];
        for (int axis = 0; axis < Dim; ++axis) {
            // Rounding must not take a particle off the mesh.
            const double from_edge = std::min(std::max(0.0, place[axis] - 0.5), last[axis]);
            const auto cell = static_cast<std::ptrdiff_t>(from_edge);
            const auto t = static_cast<float>(from_edge - static_cast<double>(cell));
            weights[axis][0] = 0.5F * (1 - t) * (1 - t);
            weights[axis][1] = 0.5F + t * (1 - t);
            weights[axis][2] = 0.5F * t * t;
            corner += cell * strides[axis];
        }
        const Node carried = {static_cast<float>(phi[0]), static_cast<float>(phi[1]),
                              static_cast<float>(phi[2]), 1.0F};
        const float* along = weights[Dim - 1];
        const Node line[3] = {carried * along[0], carried * along[1], carried * along[2]};
        for (int a = 0; a < 3; ++a) {
            for (int b = 0; b < (Dim == 3 ? 3 : 1); ++b) {
                Node* row = corner + a * strides[0] + b * strides[1];
                const float weight = Dim == 3 ? weights[0][a] * weights[1][b] : weights[0][a];
                for (int c = 0; c < 3; ++c) row[c] += line[c] * weight;
            }
        }
    });
}

}  // namespace

std::vector<float> spread(const Fluctuations& fluctuations, const Mesh& mesh) {
    const StateView& state = fluctuations.state();
    const std::size_t count = mesh.shape[0] * mesh.shape[1] * mesh.shape[2];
    // The parts depend on the sizes alone and add up in their order, so the threads change no bit.
    // A part is small enough for single precision, and large enough to pay for its own mesh.
    const std::size_t part = std::max<std::size_t>(2 * count, std::size_t{1} << 16);
    const std::size_t parts = (state.n + part - 1) / part;
    const std::size_t at_once = std::min<std::size_t>(parts, fluctuations.threads());
    std::vector<Node> meshes(at_once * count);
    std::vector<float> nodes(4 * count);
    for (std::size_t first = 0; first < parts; first += at_once) {
        const std::size_t now = std::min(at_once, parts - first);
        parallel_for(fluctuations.threads(), now, [&](std::size_t slot, int /*thread*/) {
            const std::size_t begin = (first + slot) * part;
            const auto add = state.dim == 3 ? spread_part<3> : spread_part<2>;
            add(fluctuations, mesh, begin, std::min(begin + part, state.n), &meshes[slot * count]);
        });
        parallel_chunks(fluctuations.threads(), count, 1 << 14, [&](auto begin, auto end, int) {
            for (std::size_t slot = 0; slot < now; ++slot) {
                for (std::size_t node = begin; node < end; ++node) {
                    Node& added = meshes[slot * count + node];
                    for (int c = 0; c < 4; ++c) nodes[4 * node + c] += added[c];
                    added = Node{};
                }
            }
        });
    }
    return nodes;
}

Mesh mesh_round(const Matrix& axes, const Bounds& bounds, int dim, double spacing) {
    Mesh mesh{axes / spacing, Vector::Constant(0.5) - bounds.low / spacing, {1, 1, 1}};
    for (int axis = 0; axis < dim; ++axis) {
        const double side = bounds.high[axis] - bounds.low[axis];
        mesh.shape[axis] = static_cast<std::size_t>(side / spacing) + 3;
    }
    return mesh;
}

double write_stand_ins(const Fluctuations& fluctuations, double spacing,
                       std::vector<double>& rows) {
    const int dim = fluctuations.state().dim;
    const double reach = fluctuations.largest_radius();
    if (static_cast<double>(fluctuations.size()) <= std::pow(2 * reach / spacing + 3, dim)) {
        rows.resize(2 * fluctuations.size() * dim);
        fluctuations.write_rows(rows.data());
        return 0.0;
    }
    const Bounds cube = {Vector::Constant(-reach), Vector::Constant(reach)};
    const Mesh mesh = mesh_round(Matrix::Identity(), cube, dim, spacing);
    const std::vector<float> nodes = spread(fluctuations, mesh);
    std::vector<std::size_t> filled;
    for (std::size_t node = 0; 4 * node < nodes.size(); ++node) {
        if (nodes[4 * node + 3] > 0) filled.push_back(node);
    }
    const std::size_t count = filled.size();
    rows.resize(2 * count * dim);
    for (std::size_t i = 0; i < count; ++i) {
        std::size_t rest = filled[i];
        for (int axis = dim - 1; axis >= 0; --axis) {
            const auto place = static_cast<double>(rest % mesh.shape[axis]);
            rows[axis * count + i] = (place - 0.5) * spacing - reach;
            rows[(dim + axis) * count + i] = nodes[4 * filled[i] + axis];
            rest /= mesh.shape[axis];
        }
    }
    return spacing / std::sqrt(8.0);
}

}  // namespace hcvm::statistics
