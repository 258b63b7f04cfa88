#include <algorithm>
#include <vector>

#include "dynamics/rule.hpp"
#include "hcvm/neighbors.hpp"
#include "hcvm/orbit.hpp"
#include "stability/geometry.hpp"

namespace hcvm {
namespace {

using namespace stability;

/// Up to here, testing all pairs is quicker than building the engine's search.
constexpr std::size_t few_sites = 128;

void sum_over_all_pairs(const StateView& sites, double r0, double* sums) {
    const int dim = sites.dim;
    std::fill_n(sums, sites.n * dim, 0.0);
    for (std::size_t i = 0; i < sites.n; ++i) {
        for (std::size_t j = 0; j < sites.n; ++j) {
            const double* x = sites.positions;
            if (squared_distance(x + i * dim, x + j * dim, dim) >= r0 * r0) continue;
            for (int a = 0; a < dim; ++a) sums[i * dim + a] += sites.velocities[j * dim + a];
        }
    }
}

/// Without a force a particle keeps its heading, and one at rest takes the first axis.
Vector3 heading(Vector3 force, const Vector3& velocity) {
    if (force == Vector3{}) force = velocity == Vector3{} ? Vector3{1, 0, 0} : velocity;
    const double size = length(force);
    return {force[0] / size, force[1] / size, force[2] / size};
}

}  // namespace

void trace_sites(const Model& model, const StateView& start, const std::int64_t* counts,
                 std::size_t steps, double* positions, double* velocities, const Poll& poll) {
    validate(model);
    validate(start);
    const int dim = start.dim;
    const std::size_t size = start.n * dim;
    std::copy_n(start.positions, size, positions);
    std::copy_n(start.velocities, size, velocities);
    std::vector<double> momenta(size), sums(size);
    std::vector<std::int64_t> neighbors(start.n);

    for (std::size_t k = 0; k < steps; ++k) {
        if (poll) poll();
        double* x = positions + k * size;
        double* v = velocities + k * size;
        for (std::size_t i = 0; i < size; ++i) {
            const std::int64_t count = counts[i / dim];
            momenta[i] = static_cast<double>(count) * v[i];
        }
        const StateView weighted{start.n, dim, x, momenta.data()};
        if (start.n <= few_sites) {
            sum_over_all_pairs(weighted, model.r0, sums.data());
        } else {
            neighbor_sum(weighted, model.r0, sums.data(), neighbors.data());
        }
        for (std::size_t row = 0; row < size; row += dim) {
            Vector3 force{};
            for (int a = 0; a < dim; ++a) {
                force[a] = force_component(model, a, sums[row + a], x[row + a]);
            }
            const Vector3 u = heading(force, load(v + row, dim));
            for (int a = 0; a < dim; ++a) {
                v[size + row + a] = model.v0 * u[a];
                x[size + row + a] = x[row + a] + v[size + row + a];
            }
        }
    }
}

}  // namespace hcvm
