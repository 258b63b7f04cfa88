// The pairs of a mesh's nodes are the inverse transform of its power spectrum. Only their distance
// counts, so the spectrum is averaged over the signs of the wave vector's components. That average
// is a sum of squares of real transforms, each a product with a small matrix along every axis.

#include "statistics/frame_pairs.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>

#include "statistics/box_waves.hpp"
#include "statistics/mesh.hpp"
#include "statistics/ordered_tasks.hpp"
#include "support/buffer.hpp"

namespace hcvm::statistics {
namespace {

struct MeshSizes {
    double fewest_nodes;  ///< For the smallest swarms.
    double usual_nodes;   ///< For the largest.
    double most_nodes;
    double filled_cells;  ///< A mesh is refined until the particles fill this many of its cells.
};
constexpr MeshSizes sizes_2d = {128 * 128, 256 * 256, 1024 * 1024, 400};
constexpr MeshSizes sizes_3d = {36 * 36 * 36, 56 * 56 * 56, 100 * 100 * 100, 800};
/// A box needs no padding, so it affords this many times the nodes.
constexpr double nodes_in_box = 4;
/// No side has more than 2 to this power of cells.
constexpr int most_octaves = 10;
constexpr double pairs_per_node = 200;
/// From this phase per cell on, no wave passes the smoothing.
constexpr double stopped_phase = 3.0;

/// One axis of a mesh, which is transformed as if it repeated after `period` nodes.
struct Axis {
    std::size_t nodes = 1;
    std::size_t period = 1;
    double cell = 0.0;

    /// The wave numbers, or distances in cells, that differ by more than their sign.
    std::size_t steps() const { return period / 2 + 1; }
    double multiplicity(std::size_t step) const { return 2 * step % period == 0 ? 1 : 2; }
    /// The transform has the cosines of all steps, and then the sines of all but the first.
    std::size_t waves() const { return 2 * steps() - 1; }
    std::size_t step_of(std::size_t wave) const {
        return wave < steps() ? wave : wave - steps() + 1;
    }
    double phase(std::size_t step) const {
        return 2 * M_PI * static_cast<double>(step) / static_cast<double>(period);
    }
    /// The power of a spline with all its aliases. Divided by it, the pairs i = j lie at 0.
    double window(std::size_t step) const {
        const double sine = std::sin(phase(step) / 2);
        return 1 - sine * sine + 2.0 / 15 * sine * sine * sine * sine;
    }
};
using Axes = std::array<Axis, 3>;

/// A matrix by which an axis is multiplied.
class AxisMatrix {
public:
    template <class Entry>
    AxisMatrix(std::size_t rows, std::size_t columns, const Entry& entry)
        // An odd number of cache lines a row keeps the rows from sharing cache sets.
        : rows_(rows),
          columns_(columns),
          stride_(round_up(columns, 2 * product_width) + product_width),
          values_(rows * stride_) {
        for (std::size_t row = 0; row < rows; ++row) {
            for (std::size_t column = 0; column < columns; ++column) {
                values_[row * stride_ + column] = static_cast<float>(entry(row, column));
            }
        }
    }

    /// Multiplies `count` columns of `array`, and writes a row of `out` for each.
    void apply(const float* array, std::size_t stride, std::size_t count, float* out,
               std::size_t out_stride) const {
        active_float_kernels().multiply(
            {array, stride, values_.data(), stride_, out, out_stride, rows_, count, columns_});
    }

private:
    std::size_t rows_;
    std::size_t columns_;
    std::size_t stride_;
    std::vector<float> values_;
};

/// A table of the cosines at multiples of a quarter of an axis's lowest phase.
class Cosines {
public:
    explicit Cosines(const Axis& axis) : quarter_(axis.period), values_(4 * axis.period) {
        for (std::size_t i = 0; i < values_.size(); ++i) values_[i] = std::cos(axis.phase(i) / 4);
    }
    /// Of a step's phase times half of `halves`.
    double cos(std::uint32_t step, std::uint32_t halves) const { return at(2 * step * halves); }
    double sin(std::uint32_t step, std::uint32_t halves) const {
        return at(2 * step * halves + 3 * quarter_);
    }

private:
    double at(std::uint32_t place) const { return values_[place % (4 * quarter_)]; }

    std::uint32_t quarter_;
    std::vector<double> values_;
};

/// From the nodes along an axis to its waves. About the middle node, the cosines see only the sums
/// of opposite nodes and the sines only their differences, which halves the work.
class ToWaves {
public:
    static constexpr std::size_t band = 48;

    explicit ToWaves(const Axis& axis) : ToWaves(axis, Cosines(axis)) {}

    /// Transforms the first axis of `array` in `count` of its columns, at most `band`, from
    /// `first`.
    void apply(const std::vector<float>& array, std::size_t first, std::size_t count,
               std::vector<float>& scratch, float* out) const {
        const std::size_t nodes = axis_.nodes;
        const std::size_t columns = array.size() / nodes;
        scratch.resize((nodes + 1) * band);
        float* differences = &scratch[(nodes + 1) / 2 * band];
        for (std::size_t node = 0; 2 * node < nodes; ++node) {
            const auto low = Eigen::ArrayXf::Map(&array[node * columns + first], count);
            const auto high =
                Eigen::ArrayXf::Map(&array[(nodes - 1 - node) * columns + first], count);
            Eigen::ArrayXf::Map(&scratch[node * band], count) = low + high;
            Eigen::ArrayXf::Map(differences + node * band, count) = low - high;
        }
        cosines_.apply(scratch.data(), band, count, out, axis_.waves());
        sines_.apply(differences, band, count, out + axis_.steps(), axis_.waves());
    }

private:
    ToWaves(const Axis& axis, const Cosines& table)
        : axis_(axis),
          cosines_((axis.nodes + 1) / 2, axis.steps(),
                   [&](std::size_t node, std::size_t step) {
                       const std::size_t halves = axis.nodes - 1 - 2 * node;
                       // The middle node is its own opposite.
                       return halves == 0 ? 0.5 : table.cos(step, halves);
                   }),
          sines_(axis.nodes / 2, axis.steps() - 1, [&](std::size_t node, std::size_t step) {
              return table.sin(step + 1, axis.nodes - 1 - 2 * node);
          }) {}

    Axis axis_;
    AxisMatrix cosines_;
    AxisMatrix sines_;
};

/// From the power at each step along an axis to the sum over the pairs at each distance.
AxisMatrix to_distances(const Axis& axis) {
    const Cosines table(axis);
    std::vector<double> weights(axis.steps());
    std::vector<double> multiplicities(axis.steps());
    for (std::size_t step = 0; step < axis.steps(); ++step) {
        multiplicities[step] = axis.multiplicity(step);
        weights[step] =
            multiplicities[step] / (axis.window(step) * static_cast<double>(axis.period));
    }
    return {axis.steps(), axis.steps(), [&](std::size_t step, std::size_t apart) {
                return weights[step] * multiplicities[apart] * table.cos(step, 2 * apart);
            }};
}

/// The power spectrum of one of the nodes' four numbers, for each step along each axis.
/// Each transform takes the array's first axis, which comes out last.
std::vector<float> power_of(const std::vector<float>& nodes, int channel, int dim, const Axes& axes,
                            const std::vector<ToWaves>& transforms) {
    constexpr std::size_t band = ToWaves::band;
    std::vector<float> field(nodes.size() / 4);
    for (std::size_t node = 0; node < field.size(); ++node) field[node] = nodes[4 * node + channel];
    std::vector<float> scratch;
    for (int axis = 0; axis < dim - 1; ++axis) {
        const std::size_t columns = field.size() / axes[axis].nodes;
        std::vector<float> next(columns * axes[axis].waves());
        for (std::size_t first = 0; first < columns; first += band) {
            transforms[axis].apply(field, first, std::min(band, columns - first), scratch,
                                   &next[first * axes[axis].waves()]);
        }
        field = std::move(next);
    }
    // The last one is squared band by band, so that the whole transform is never held.
    const Axis& last = axes[dim - 1];
    const Axis middle = dim == 3 ? axes[1] : Axis();
    const std::size_t lines = axes[0].waves() * middle.waves();
    const auto steps = static_cast<Eigen::Index>(last.steps());
    std::vector<float> power(axes[0].steps() * middle.steps() * steps);
    std::vector<float> waves(band * last.waves());
    for (std::size_t line = 0; line < lines; ++line) {
        if (line % band == 0) {
            transforms[dim - 1].apply(field, line, std::min(band, lines - line), scratch,
                                      waves.data());
        }
        const std::size_t row = axes[0].step_of(line / middle.waves()) * middle.steps() +
                                middle.step_of(line % middle.waves());
        auto sums = Eigen::ArrayXf::Map(&power[row * steps], steps);
        const auto values = Eigen::ArrayXf::Map(&waves[line % band * last.waves()], 2 * steps - 1);
        sums += values.head(steps).square();
        sums.tail(steps - 1) += values.tail(steps - 1).square();
    }
    return power;
}

/// Calls `visit(index, x, y, z)` for the steps along the three axes, in the order of an array.
template <class Visit>
void for_each_step(const Axes& axes, const Visit& visit) {
    std::size_t index = 0;
    for (std::size_t x = 0; x < axes[0].steps(); ++x) {
        for (std::size_t y = 0; y < axes[1].steps(); ++y) {
            for (std::size_t z = 0; z < axes[2].steps(); ++z) visit(index++, x, y, z);
        }
    }
}

/// C(k, 0) on the shells of a box that the mesh passes whole.
std::vector<double> spectrum_on_mesh(const std::vector<float>& power, const Fluctuations& frame,
                                     const Axes& axes, double cell) {
    const BoxWaves box(frame.state().box, frame.state().dim);
    const int shells = std::min(box.finest_shell(frame.size()),
                                std::max(1, static_cast<int>(passed_phase / (cell * box.unit()))));
    std::vector<double> sums(shells);
    std::vector<double> waves(shells);
    for_each_step(axes, [&](std::size_t index, std::size_t x, std::size_t y, std::size_t z) {
        const int shell =
            box.shell_of({{static_cast<int>(x), static_cast<int>(y), static_cast<int>(z)}});
        if (shell < 1 || shell > shells) return;
        const double count =
            axes[0].multiplicity(x) * axes[1].multiplicity(y) * axes[2].multiplicity(z);
        sums[shell - 1] +=
            count * power[index] / (axes[0].window(x) * axes[1].window(y) * axes[2].window(z));
        waves[shell - 1] += count;
    });
    for (int i = 0; i < shells; ++i) sums[i] /= waves[i] * static_cast<double>(frame.size());
    return sums;
}

/// Smooths away the lattice's own distances, and leaves the sum of K(k r) as it is for long waves.
void smooth(FramePairs& pairs, double bins_per_cell) {
    const auto bins = static_cast<Eigen::Index>(pairs.counts.size());
    using Row = Eigen::Map<Eigen::ArrayXd>;
    const std::array<Eigen::ArrayXd, 2> rough = {Row(pairs.products.data(), bins),
                                                 Row(pairs.counts.data(), bins)};
    std::array<Row, 2> rows = {Row(pairs.products.data(), bins), Row(pairs.counts.data(), bins)};
    for (int row = 0; row < 2; ++row) rows[row].setConstant(rough[row].mean());
    // A cosine series, whose terms follow from Chebyshev's recurrence.
    const double lowest = M_PI / static_cast<double>(bins);
    Eigen::ArrayXd first(bins);
    for (Eigen::Index bin = 0; bin < bins; ++bin)
        first[bin] = std::cos(lowest * (static_cast<double>(bin) + 0.5));
    Eigen::ArrayXd before = Eigen::ArrayXd::Ones(bins);
    Eigen::ArrayXd term = first;
    for (Eigen::Index order = 1; order < bins; ++order) {
        const double phase = lowest * static_cast<double>(order) * bins_per_cell;
        if (phase >= stopped_phase) break;
        const double fade = std::max(0.0, (phase - passed_phase) / (stopped_phase - passed_phase));
        const double weight = (1 + std::cos(fade * M_PI)) / static_cast<double>(bins);
        for (int row = 0; row < 2; ++row) rows[row] += weight * (rough[row] * term).sum() * term;
        before = 2 * first * term - before;
        before.swap(term);
    }
}

FramePairs pairs_on_mesh(const std::vector<float>& nodes, const Fluctuations& frame,
                         const Axes& axes, double width, std::size_t bins) {
    const int dim = frame.state().dim;
    const std::vector<ToWaves> forward(axes.begin(), axes.begin() + dim);
    // Those of the components of phi, and then that of the number of particles.
    std::vector<std::vector<float>> powers(dim + 1);
    parallel_for(frame.threads(), powers.size(), [&](std::size_t task, int /*thread*/) {
        const int component = static_cast<int>(task);
        powers[task] = power_of(nodes, component < dim ? component : 3, dim, axes, forward);
    });
    for (int axis = 1; axis < dim; ++axis) {
        for (std::size_t i = 0; i < powers[0].size(); ++i) powers[0][i] += powers[axis][i];
    }
    FramePairs pairs{std::vector<double>(bins),
                     std::vector<double>(bins),
                     {},
                     std::max({axes[0].cell, axes[1].cell, axes[2].cell})};
    if (!frame.state().box.is_open())
        pairs.spectrum = spectrum_on_mesh(powers[0], frame, axes, pairs.cell);
    std::vector<float> next(powers[0].size());
    for (int axis = 0; axis < dim; ++axis) {
        const AxisMatrix backward = to_distances(axes[axis]);
        const std::size_t columns = next.size() / axes[axis].steps();
        for (const int i : {0, dim}) {
            backward.apply(powers[i].data(), columns, columns, next.data(), axes[axis].steps());
            powers[i].swap(next);
        }
    }
    const Vector bins_per_cell = Vector(axes[0].cell, axes[1].cell, axes[2].cell) / width;
    pairs.products[0] = pairs.counts[0] = -0.5 * static_cast<double>(frame.size());
    for_each_step(axes, [&](std::size_t index, double x, double y, double z) {
        const double place = Vector(x, y, z).cwiseProduct(bins_per_cell).norm();
        if (!(place < static_cast<double>(bins))) return;
        pairs.products[static_cast<std::size_t>(place)] += 0.5 * powers[0][index];
        pairs.counts[static_cast<std::size_t>(place)] += 0.5 * powers[dim][index];
    });
    smooth(pairs, pairs.cell / width);
    return pairs;
}

/// The finest spacing at which so many nodes cover these sides.
double spacing_for(const Vector& sides, int dim, double nodes) {
    double finest = sides.head(dim).maxCoeff();
    for (int step = 1; step <= 16 * most_octaves; ++step) {
        const double spacing = sides.head(dim).maxCoeff() / std::exp2(step / 16.0);
        if (((sides.head(dim) / spacing).array().floor() + 3).prod() > nodes) break;
        finest = spacing;
    }
    return finest;
}

/// Along the swarm's own axes, which a flat or a long one fills. Padding to twice the size keeps it
/// from meeting its periodic images.
Mesh mesh_round_swarm(const Fluctuations& frame, double nodes, Axes& axes) {
    const int dim = frame.state().dim;
    const Matrix directions = frame.principal_axes();
    const Bounds bounds = frame.bounds(directions);
    const double spacing = spacing_for(bounds.high - bounds.low, dim, nodes);
    Mesh mesh = mesh_round(directions, bounds, dim, spacing);
    for (int axis = 0; axis < dim; ++axis)
        axes[axis] = {mesh.shape[axis], 2 * mesh.shape[axis], spacing};
    return mesh;
}

/// Whole cells fit each side. The last two nodes are images of the first two.
Mesh mesh_in_box(const Fluctuations& frame, double nodes, Axes& axes) {
    const int dim = frame.state().dim;
    const Vector sides(frame.state().box.length.data());
    const double spacing = spacing_for(sides, dim, nodes);
    Mesh mesh{Matrix::Zero(), Vector::Zero(), {1, 1, 1}};
    for (int axis = 0; axis < dim; ++axis) {
        const double cells = std::ceil(sides[axis] / spacing);
        const auto period = static_cast<std::size_t>(cells);
        axes[axis] = {period + 2, period, sides[axis] / cells};
        mesh.axes(axis, axis) = cells / sides[axis];
        mesh.shift[axis] = cells / 2 + 0.5;
        mesh.shape[axis] = period + 2;
    }
    return mesh;
}

/// The number of cells over which the particles are spread, if they were spread evenly.
double filled_cells(const std::vector<float>& nodes, double n) {
    double squares = 0.0;
    for (std::size_t i = 3; i < nodes.size(); i += 4) squares += double{nodes[i]} * nodes[i];
    return n * n / squares;
}

std::vector<double> spectrum_of_particles(const Fluctuations& frame) {
    const BoxWaves box(frame.state().box, frame.state().dim);
    std::vector<double> spectrum;
    for (int shell = 1; shell <= box.finest_shell(frame.size()); ++shell) {
        const std::vector<WaveNumbers> waves = box.waves(shell);
        double power = 0.0;
        for (const double part : wave_amplitudes(frame, waves)) power += part * part;
        spectrum.push_back(power / static_cast<double>(waves.size()));
    }
    return spectrum;
}

/// Only a box with very unequal sides reaches the bound, far beyond the last bin.
float in_bins(double length, double width) {
    return static_cast<float>(std::clamp(length / width, -1e18, 1e18));
}

FramePairs pair_by_pair(const Fluctuations& frame, double width, std::size_t bins) {
    // Few enough for sums in single precision.
    constexpr std::size_t pairs_per_task = std::size_t{1} << 18;
    const StateView& state = frame.state();
    const std::size_t n = frame.size();
    const std::size_t stride = n + float_lanes;
    std::vector<float> values(2 * stride * state.dim);
    PairRows rows = {values.data(), stride, n, state.dim, !state.box.is_open(), {}, bins};
    for (int axis = 0; axis < state.dim; ++axis)
        rows.sides[axis] = in_bins(state.box.length[axis], width);
    float* column = values.data();
    frame.visit(0, state.n, [&](const Vector& r, const Vector& phi) {
        for (int axis = 0; axis < state.dim; ++axis) {
            column[axis * stride] = in_bins(r[axis], width);
            column[(state.dim + axis) * stride] = static_cast<float>(phi[axis]);
        }
        ++column;
    });
    FramePairs pairs{std::vector<double>(bins), std::vector<double>(bins), {}, 0.0};
    const std::size_t tasks = n * n / 2 / pairs_per_task + 1;
    const auto add_pairs = active_float_kernels().add_pairs;
    const auto compute = [&](std::size_t task, double* partial) {
        std::vector<float> table(2 * bins);
        for (std::size_t i = task; i < n; i += tasks) add_pairs(rows, i, table.data());
        std::copy(table.begin(), table.end(), partial);
    };
    run_ordered({frame.threads(), {}}, tasks, 2 * bins, compute,
                [&](std::size_t, const double* partial) {
                    for (std::size_t bin = 0; bin < bins; ++bin) {
                        pairs.products[bin] += partial[2 * bin];
                        pairs.counts[bin] += partial[2 * bin + 1];
                    }
                });
    if (!state.box.is_open()) pairs.spectrum = spectrum_of_particles(frame);
    return pairs;
}

}  // namespace

FramePairs sum_frame_pairs(const Fluctuations& frame, double width, std::size_t bins) {
    const bool open = frame.state().box.is_open();
    const MeshSizes& sizes = frame.state().dim == 2 ? sizes_2d : sizes_3d;
    const auto n = static_cast<double>(frame.size());
    double wanted = std::clamp(0.75 * n, sizes.fewest_nodes, sizes.usual_nodes);
    while (n * n / 2 > pairs_per_node * wanted) {
        Axes axes;
        const Mesh mesh =
            open ? mesh_round_swarm(frame, wanted, axes)
                 : mesh_in_box(frame, std::min(nodes_in_box * wanted, sizes.most_nodes), axes);
        const std::vector<float> nodes = spread(frame, mesh);
        const double filled = filled_cells(nodes, n);
        if (filled >= sizes.filled_cells || wanted == sizes.most_nodes) {
            return pairs_on_mesh(nodes, frame, axes, width, bins);
        }
        wanted =
            std::min(wanted * std::max(2.0, 1.5 * sizes.filled_cells / filled), sizes.most_nodes);
    }
    return pair_by_pair(frame, width, bins);
}

}  // namespace hcvm::statistics
