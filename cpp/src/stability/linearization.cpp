#include "stability/linearization.hpp"

#include <algorithm>
#include <numeric>
#include <sstream>
#include <stdexcept>
#include <utility>

#include "dynamics/rule.hpp"
#include "hcvm/floquet.hpp"

namespace hcvm::stability {
namespace {

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
    std::ostringstream message;
    message.precision(10);
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

class DisjointSets {
public:
    explicit DisjointSets(std::size_t n) : parent_(n), size_(n, 1) {
        std::iota(parent_.begin(), parent_.end(), 0);
    }

    /// The smallest member of the set.
    std::size_t root(std::size_t i) {
        while (parent_[i] != i) i = parent_[i] = parent_[parent_[i]];
        return i;
    }

    /// Returns the size of the joined set.
    std::size_t join(std::size_t i, std::size_t j) {
        const std::size_t a = root(i), b = root(j), first = std::min(a, b);
        if (a != b) size_[first] = size_[a] + size_[b];
        parent_[a] = parent_[b] = first;
        return size_[first];
    }

private:
    Sites parent_, size_;
};

int longest_axis(const double* x, std::size_t n, int dim) {
    Vector3 low = load(x, dim), high = low, extent{};
    for (std::size_t i = 0; i < n * dim; ++i) {
        low[i % dim] = std::min(low[i % dim], x[i]);
        high[i % dim] = std::max(high[i % dim], x[i]);
    }
    for (int a = 0; a < dim; ++a) extent[a] = high[a] - low[a];
    return static_cast<int>(std::max_element(extent.begin(), extent.end()) - extent.begin());
}

}  // namespace

void validate(const Model& model, const OrbitView& orbit) {
    hcvm::validate(model);
    if (model.eta != 0.0) refuse("the model must have no noise: eta must be 0, got ", model.eta);
    hcvm::validate(
        StateView{orbit.steps * orbit.sites, orbit.dim, orbit.positions, orbit.velocities});
    if (*std::min_element(orbit.counts, orbit.counts + orbit.sites) < 1) {
        refuse("counts must be at least 1");
    }
    if (!(orbit.error >= 0.0)) refuse("error must be at least 0, got ", orbit.error);
}

std::vector<Sites> find_clusters(const Model& model, const OrbitView& orbit, const Poll& poll) {
    const int dim = orbit.dim;
    DisjointSets sets(orbit.sites);
    Sites order(orbit.sites);
    std::iota(order.begin(), order.end(), 0);
    // A pair this close to r0 may be on either side of it.
    const double doubt = 2 * orbit.error + (std::isinf(model.r0) ? 0.0 : epsilon * model.r0 / 2);

    for (std::size_t k = 0; k < orbit.steps && orbit.sites > 1; ++k) {
        const double* x = orbit.positions + k * orbit.sites * dim;
        const int axis = longest_axis(x, orbit.sites, dim);
        const auto along = [&](std::size_t i) { return x[i * dim + axis]; };
        std::sort(order.begin(), order.end(), [&](auto i, auto j) { return along(i) < along(j); });
        for (auto i = order.begin(); i != order.end(); ++i) {
            if (poll) poll();
            for (auto j = i + 1; j != order.end(); ++j) {
                if (along(*j) - along(*i) > model.r0 + doubt) break;
                const double distance =
                    std::sqrt(squared_distance(x + *i * dim, x + *j * dim, dim));
                if (std::abs(distance - model.r0) <= doubt) {
                    refuse("no linearisation exists: the pair ", std::min(*i, *j), " and ",
                           std::max(*i, *j), " is exactly r0 = ", model.r0, " apart at step ", k);
                }
                if (distance < model.r0 && sets.join(*i, *j) * 2 * dim > max_matrix_rows) {
                    refuse("more than ", max_matrix_rows / 2 / dim, " sites interact: their ", dim,
                           "D matrix is above the size limit of ", max_matrix_rows, " rows");
                }
            }
        }
    }

    std::vector<Sites> clusters;
    Sites cluster_of(orbit.sites);
    for (std::size_t i = 0; i < orbit.sites; ++i) {
        if (sets.root(i) == i) {
            cluster_of[i] = clusters.size();
            clusters.emplace_back();
        }
        clusters[cluster_of[sets.root(i)]].push_back(i);
    }
    return clusters;
}

Linearization::Linearization(const Model& model, const OrbitView& orbit, Sites members,
                             const Poll& poll)
    : model_(model), orbit_(orbit), members_(std::move(members)) {
    responses_.reserve(steps() * sites());
    for (std::size_t k = 0; k < steps(); ++k) {
        if (poll) poll();
        for (std::size_t i = 0; i < sites(); ++i) responses_.push_back(respond(k, i));
    }
}

Response Linearization::respond(std::size_t k, std::size_t i) const {
    // Extended precision, where there is one, keeps the sum's rounding from growing with its
    // length.
    std::array<long double, 3> sum{};
    double uncertainty = 0.0;
    for (std::size_t j = 0; j < sites(); ++j) {
        if (!near(k, i, j)) continue;
        const double* v = orbit_.velocities + (position(k, j) - orbit_.positions);
        for (int a = 0; a < dim(); ++a) {
            sum[a] += count(j) * v[a];
            uncertainty += count(j) * epsilon * std::abs(v[a]);
        }
        uncertainty += count(j) * orbit_.error;
    }
    Vector3 force{};
    for (int a = 0; a < dim(); ++a) {
        const double x = position(k, i)[a];
        force[a] = static_cast<double>(force_component(model_, a, sum[a], x));
        uncertainty += model_.beta[a] * (epsilon * std::abs(x) + orbit_.error / dim());
    }
    const double size = length(force);
    if (size <= uncertainty || std::isinf(model_.v0 / size)) {
        refuse("no linearisation exists: the force on site ", members_[i], " vanishes at step ", k,
               " (|F| = ", size, ", and it must be above its uncertainty, ", uncertainty, ")");
    }
    return {
        {force[0] / size, force[1] / size, force[2] / size}, model_.v0 / size, uncertainty / size};
}

}  // namespace hcvm::stability
