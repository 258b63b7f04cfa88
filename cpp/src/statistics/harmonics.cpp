#include "statistics/harmonics.hpp"

#include <algorithm>
#include <cmath>

#include "statistics/mesh.hpp"
#include "support/buffer.hpp"

namespace hcvm::statistics {
namespace {

/// The top shell's k times the spacing of the radial nodes.
constexpr double phase_per_node = 0.4;
/// A shell's highest degrees are dropped while they hold under this share of its power.
constexpr float dropped_power = 3e-4F;

/// The number of harmonics up to a degree.
std::size_t harmonic_count(int dim, int degree) {
    return dim == 3 ? (degree + 1) * (degree + 1) : std::max(2 * degree + 1, 0);
}

/// The factors of the recurrence in l, for harmonics whose mean square is 1.
std::vector<float> recurrence_factors(int degree) {
    std::vector<float> factors(2 * harmonic_count(3, degree));
    for (int l = 1; l <= degree; ++l) {
        const auto rise = [](double l, double m) {
            return std::sqrt((4 * l * l - 1) / (l * l - m * m));
        };
        for (int i = 0; i <= 2 * l; ++i) {
            const int m = (i + 1) / 2;
            const double first =
                m < l ? rise(l, m) : std::sqrt((2 * l + 1) / (l == 1 ? 1 : 2.0 * l));
            factors[2 * (l * l + i)] = static_cast<float>(first);
            if (m < l - 1)
                factors[2 * (l * l + i) + 1] = static_cast<float>(first / rise(l - 1, m));
        }
    }
    return factors;
}

/// j_l(x), or J_l(x) in 2D, for l up to `degree`, by Miller's downward recurrence.
std::vector<double> bessel_functions(int dim, int degree, double x) {
    const int start = static_cast<int>(x + 8 * std::cbrt(x)) + 12;
    std::vector<double> values(std::max(start + 1, degree) + 1);
    if (x == 0) {
        values[0] = 1;
        return values;
    }
    values[start] = 1e-100;
    double squares = 0.0;
    for (int l = start; l >= 0; --l) {
        if (l > 0) values[l - 1] = (2 * l + dim - 2) / x * values[l] - values[l + 1];
        const std::size_t harmonics = harmonic_count(dim, l) - harmonic_count(dim, l - 1);
        squares += static_cast<double>(harmonics) * values[l] * values[l];
    }
    // K(0) is 1.
    for (double& value : values) value /= std::sqrt(squares);
    return values;
}

/// Copies the `dim` components of each harmonic, without the degrees that hold next to nothing.
void keep_strong_degrees(const float* sums, int dim, int degree, float gain,
                         std::vector<float>& kept) {
    const auto power = [&](int l) {
        const std::size_t first = harmonic_count(dim, l - 1);
        return Eigen::VectorXf::Map(sums + 4 * first, 4 * (harmonic_count(dim, l) - first))
            .squaredNorm();
    };
    float allowed = 0.0F;
    for (int l = 0; l <= degree; ++l) allowed += dropped_power * power(l);
    while (degree > 0 && (allowed -= power(degree)) > 0) --degree;
    const std::size_t count = harmonic_count(dim, degree);
    // Each harmonic overwrites the zeros that follow the components of the last one.
    kept.resize(count * dim + 4);
    for (std::size_t i = 0; i < count; ++i) {
        Eigen::Array4f::Map(&kept[i * dim]) = gain * Eigen::Array4f::Map(sums + 4 * i);
    }
    kept.resize(round_up(count * dim, rows_per_group));
}

}  // namespace

double wavenumber_of(int shell) {
    return std::exp2(static_cast<double>(shell) / shells_per_octave);
}

void Harmonics::require_table(int dim, int degree, std::size_t nodes, std::size_t shells) {
    RadialTable& table = table_;
    if (dim == table.dim && degree <= table.degree && nodes <= table.nodes &&
        shells <= table.shells)
        return;
    table = {dim,
             std::max(degree + 2, table.degree),
             std::max(nodes + 8, table.nodes),
             std::max(shells + 2, table.shells),
             {}};
    table.values.resize((table.degree + 1) * table.nodes * table.shells);
    factors_ = recurrence_factors(dim == 3 ? table.degree : 0);
    for (std::size_t shell = 0; shell < table.shells; ++shell) {
        const double phase = phase_per_node * wavenumber_of(-static_cast<int>(shell));
        std::vector<std::vector<double>> exact(table.nodes + 2);
        for (std::size_t node = 0; node < exact.size(); ++node) {
            exact[node] = bessel_functions(dim, table.degree, phase * static_cast<double>(node));
        }
        for (int l = 0; l <= table.degree; ++l) {
            const auto at = [&](int node) {
                return (node < 0 && l % 2 == 1 ? -1 : 1) * exact[std::abs(node)][l];
            };
            const auto bend = [&](int node) { return at(node - 1) - 2 * at(node) + at(node + 1); };
            for (int node = 0; node < static_cast<int>(table.nodes); ++node) {
                // On average, interpolation adds a twelfth of the second difference.
                const double fourth = bend(node - 1) - 2 * bend(node) + bend(node + 1);
                const double value = at(node) - bend(node) / 12 + fourth / 90;
                // That is far below the rounding of the sum, and subnormal numbers are slow.
                table.values[(l * table.nodes + node) * table.shells + shell] =
                    std::abs(value) < 1e-9 ? 0.0F : static_cast<float>(value);
            }
        }
    }
}

/// Sorts the particles by the two nodes between which they lie, and leaves out any beyond the last.
void Harmonics::sort_into_batches(int dim, double spacing, std::size_t nodes) {
    const std::size_t n = rows_.size() / (2 * dim);
    const double per_spacing = 1 / spacing;
    const auto at = [&](int row, std::size_t i) { return rows_[row * n + i]; };
    const std::size_t outside = nodes - 1;
    radii_.clear();
    radii_.resize(n);
    for (int axis = 0; axis < dim; ++axis) {
        for (std::size_t i = 0; i < n; ++i) {
            const auto x = static_cast<float>(at(axis, i) * per_spacing);
            radii_[i] += x * x;
        }
    }
    for (float& radius : radii_) radius = std::sqrt(radius);
    const auto node_of = [&](std::size_t i) {
        return std::min<std::size_t>(static_cast<int>(radii_[i]), outside);
    };
    std::vector<std::size_t> places(nodes);
    for (std::size_t i = 0; i < n; ++i) ++places[node_of(i)];
    starts_.assign(1, 0);
    for (std::size_t node = 0; node < outside; ++node) {
        const std::size_t first = starts_.back();
        starts_.push_back(first + (places[node] + float_lanes - 1) / float_lanes);
        places[node] = first * float_lanes;
    }
    batches_.clear();
    batches_.resize(starts_.back());
    for (std::size_t i = 0; i < n; ++i) {
        const std::size_t node = node_of(i);
        if (node == outside) continue;
        const std::size_t lane = places[node] % float_lanes;
        HarmonicBatch& batch = batches_[places[node]++ / float_lanes];
        const float outer = radii_[i] - static_cast<float>(static_cast<int>(node));
        const float per_radius = radii_[i] > 1e-10F ? 1 / radii_[i] : 0.0F;
        for (int axis = 0; axis < dim; ++axis) {
            const auto phi = static_cast<float>(at(dim + axis, i));
            batch.directions[axis][lane] =
                static_cast<float>(at(axis, i) * per_spacing) * per_radius;
            batch.carried[lane][axis] = phi * (1 - outer);
            batch.carried[lane][4 + axis] = phi * outer;
        }
    }
}

/// Adds up phi Y_lm at each node.
void Harmonics::sum_at_nodes(int dim, int degree, std::size_t nodes, std::size_t stride) {
    const auto add_harmonics = active_float_kernels().add_harmonics;
    const std::size_t room = harmonic_count(dim, degree) * float_lanes;
    scratch_.resize(2 * room);
    float* sums = &scratch_[room];
    at_nodes_.clear();
    at_nodes_.resize(nodes * stride);
    for (std::size_t node = 0; node + 1 < nodes; ++node) {
        if (starts_[node] == starts_[node + 1]) continue;
        // j_l(x) dies away for l above x.
        const double phase = phase_per_node * static_cast<double>(node + 1);
        const int needed = std::min(degree, static_cast<int>(phase + std::cbrt(phase) + 1.5));
        const std::size_t used = harmonic_count(dim, needed);
        std::fill_n(sums, used * float_lanes, 0.0F);
        for (std::size_t batch = starts_[node]; batch < starts_[node + 1]; ++batch) {
            add_harmonics(batches_[batch], dim, needed, factors_.data(), scratch_.data(), sums);
        }
        // Each harmonic has four sums for this node, and four for the next.
        Eigen::Map<Eigen::Array<float, 4, Eigen::Dynamic>> inner(&at_nodes_[node * stride], 4,
                                                                 used);
        Eigen::Map<Eigen::Array<float, 4, Eigen::Dynamic>> outer(inner.data() + stride, 4, used);
        const Eigen::Map<Eigen::Array<float, 8, Eigen::Dynamic>> both(sums, 8, used);
        inner += both.topRows<4>();
        outer = both.bottomRows<4>();
    }
}

void Harmonics::find(const Fluctuations& frame, int lowest, int top, Amplitudes& amplitudes) {
    const int dim = frame.state().dim;
    const double reach = frame.largest_radius();
    const double spacing = phase_per_node / wavenumber_of(top);
    const double blur = write_stand_ins(frame, passed_phase / wavenumber_of(top), rows_);
    // A mesh's outermost nodes lie a little beyond the particles.
    const auto nodes = static_cast<std::size_t>(reach / spacing + (blur > 0 ? 10 : 2.001));
    std::vector<int> degrees;
    for (int shell = top; shell >= lowest; --shell) {
        degrees.push_back(static_cast<int>(wavenumber_of(shell) * reach + 2));
    }
    // The products are quickest in whole tiles. What they add beyond a degree is overwritten by the
    // next one, or never read.
    const std::size_t room = round_up(degrees.size(), product_height);
    const std::size_t stride = 4 * harmonic_count(dim, degrees[0]) + product_width;
    require_table(dim, degrees[0], nodes, room);
    sort_into_batches(dim, spacing, nodes);
    sum_at_nodes(dim, degrees[0], nodes, stride);

    const auto multiply = active_float_kernels().multiply;
    on_shells_.resize(room * stride);
    std::size_t shells = degrees.size();
    for (int l = 0; l <= degrees[0]; ++l) {
        while (degrees[shells - 1] < l) --shells;
        const std::size_t first = 4 * harmonic_count(dim, l - 1);
        multiply({&table_.values[l * table_.nodes * table_.shells], table_.shells,
                  &at_nodes_[first], stride, &on_shells_[first], stride, nodes,
                  round_up(shells, product_height),
                  round_up(4 * harmonic_count(dim, l) - first, product_width)});
    }
    const double per_root = 1 / std::sqrt(static_cast<double>(frame.size()));
    for (int shell = top; shell >= lowest; --shell) {
        const double phase = blur > 0 ? blur * wavenumber_of(shell) : 0.0;
        keep_strong_degrees(&on_shells_[(top - shell) * stride], dim, degrees[top - shell],
                            static_cast<float>(std::exp(phase * phase) * per_root),
                            amplitudes[shell]);
    }
}

}  // namespace hcvm::statistics
