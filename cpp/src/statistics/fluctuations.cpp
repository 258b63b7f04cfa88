#include "statistics/fluctuations.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace hcvm::statistics {
namespace {

/// Below this share of the largest velocity, a fluctuation may be nothing but rounding.
constexpr double rounding = 1e-12;

double inverse(double scale) { return std::isnormal(scale) ? 1 / scale : 1.0; }

// The loops over particles use plain numbers: Eigen's vectors of three go through memory.

/// Calls `use(axis)` for the three axes, with constants that the compiler can see.
template <class Use>
void for_each_axis(const Use& use) {
    use(0);
    use(1);
    use(2);
}

struct Means {
    Vector position = Vector::Zero();
    Vector velocity = Vector::Zero();
    double reach = 0.0;    ///< The largest component of a distance from the first particle.
    double fastest = 0.0;  ///< The largest component of a velocity.
    std::size_t count = 0;

    void merge(const Means& other) {
        position += other.position;
        velocity += other.velocity;
        reach = std::max(reach, other.reach);
        fastest = std::max(fastest, other.fastest);
        count += other.count;
    }
};

/// Of the particles whose position `holds` accepts.
template <class Holds>
Means means_of(const StateView& state, const Holds& holds, int threads) {
    // Taking off the first row keeps the digits of a swarm far from the origin.
    std::size_t first = 0;
    while (!holds(row_of(state.positions, state.dim, first))) ++first;
    const Vector x0 = row_of(state.positions, state.dim, first);
    const Vector v0 = row_of(state.velocities, state.dim, first);
    auto means =
        sum_particles<Means>(state, threads, [&](Means& sum, const Vector& x, const Vector& v) {
            if (!holds(x)) return;
            double reach = 0.0;
            double fastest = 0.0;
            for_each_axis([&](int axis) {
                sum.position[axis] += x[axis] - x0[axis];
                sum.velocity[axis] += v[axis] - v0[axis];
                reach = std::max(reach, std::abs(x[axis] - x0[axis]));
                fastest = std::max(fastest, std::abs(v[axis]));
            });
            sum.reach = std::max(sum.reach, reach);
            sum.fastest = std::max(sum.fastest, fastest);
            ++sum.count;
        });
    means.position = x0 + means.position / static_cast<double>(means.count);
    means.velocity = v0 + means.velocity / static_cast<double>(means.count);
    return means;
}

Means means_of_all(const StateView& state, int threads) {
    return means_of(state, [](const Vector& /*x*/) { return true; }, threads);
}

template <int Rows, int Columns = 1>
struct Total {
    Eigen::Matrix<double, Rows, Columns> value = decltype(value)::Zero();
    void merge(const Total& other) { value += other.value; }

    /// Adds a b^T to the three columns from `first`.
    void add_product(const Vector& a, const Vector& b, int first = 0) {
        for_each_axis(
            [&](int j) { for_each_axis([&](int i) { value(i, first + j) += a[i] * b[j]; }); });
    }
};

Vector scaled(const Vector& a, double scale) { return {a[0] * scale, a[1] * scale, a[2] * scale}; }
Vector difference(const Vector& a, const Vector& b) {
    return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
double square_of(const Vector& a) { return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]; }

struct Squares {
    double phi = 0.0;
    double radius = 0.0;
    double largest_radius = 0.0;
    void merge(const Squares& other) {
        phi += other.phi;
        radius += other.radius;
        largest_radius = std::max(largest_radius, other.largest_radius);
    }
};

/// The points of the highest rank.
struct Highest {
    static constexpr std::size_t kept = 256;
    std::vector<std::pair<double, Vector>> points;
    double least = -1.0;

    void add(double rank, const Vector& point) {
        if (rank <= least) return;
        points.emplace_back(rank, point);
        if (points.size() == 2 * kept) trim();
    }
    void merge(const Highest& other) {
        for (const auto& [rank, point] : other.points) add(rank, point);
    }
    void trim() {
        std::sort(points.begin(), points.end(),
                  [](const auto& a, const auto& b) { return a.first > b.first; });
        points.resize(std::min(points.size(), kept));
        least = points.back().first;
    }
};

Eigen::SelfAdjointEigenSolver<Matrix> principal(Matrix moments, int dim) {
    // This keeps the unused axis of a 2D swarm apart, and last.
    if (dim == 2) moments(2, 2) = 2 * moments.trace() + 1;
    return Eigen::SelfAdjointEigenSolver<Matrix>(moments);
}

}  // namespace

Overview overview(const StateView& state, int threads) {
    const Means means = means_of_all(state, threads);
    const double per_length = inverse(means.reach);
    const double per_speed = inverse(means.fastest);
    const auto total = sum_particles<Total<6>>(
        state, threads, [&](Total<6>& sum, const Vector& x, const Vector& v) {
            const Vector r = scaled(difference(x, means.position), per_length);
            const Vector u = scaled(v, per_speed);
            const double square = square_of(r);
            const double speed = std::sqrt(square_of(u));
            for_each_axis([&](int axis) {
                const int a = (axis + 1) % 3;
                const int b = (axis + 2) % 3;
                sum.value[axis] += r[a] * u[b] - r[b] * u[a];
            });
            sum.value[3] += std::sqrt(square) * speed;
            sum.value[4] += speed;
            sum.value[5] += square;
        });
    const auto n = static_cast<double>(state.n);
    const auto share = [](double part, double whole) {
        return whole > 0 ? std::min(part / whole, 1.0) : 0.0;
    };
    const double momentum = total.value.head<3>().norm();
    return {share(n * (means.velocity * per_speed).norm(), total.value[4]),
            std::sqrt(total.value[5] / n) / per_length, share(momentum, total.value[3]),
            momentum / n / per_length / per_speed};
}

void require_correlations_defined(int dim, const PeriodicBox& box, RemovedFlow removed) {
    if (box.is_open()) return;
    for (int axis = 0; axis < dim; ++axis) {
        if (box.is_periodic(axis)) continue;
        throw std::invalid_argument(
            "the correlations need a box that is periodic along every axis, or no box: a channel "
            "has neither a swarm's radius nor a box's wave vectors");
    }
    if (removed.rotation || removed.dilation) {
        throw std::invalid_argument(
            "remove_rotation and remove_dilation have no meaning in a periodic box, which has no "
            "centre to turn or grow about");
    }
}

/// Calls `add(sum, position from the centre, velocity)` for the particles that are no strays.
template <class Sum, class Add>
Sum Fluctuations::sum(const Add& add) const {
    return sum_particles<Sum>(state_, threads_, [&](Sum& sum, const Vector& x, const Vector& v) {
        if (fence_.holds(x)) add(sum, from_center(x), v);
    });
}

Fluctuations::Fluctuations(const StateView& state, RemovedFlow removed, double stray_limit,
                           int threads)
    : state_(state),
      threads_(threads),
      periodic_(!state.box.is_open()),
      fence_(state, stray_limit) {
    require_correlations_defined(state.dim, state.box, removed);
    const auto holds = [&](const Vector& x) { return fence_.holds(x); };
    const Means means =
        stray_limit == unbounded ? means_of_all(state, threads) : means_of(state, holds, threads);
    size_ = means.count;
    center_ = means.position;
    mean_velocity_ = means.velocity;
    per_length_ = inverse(means.reach);
    gain_ = inverse(means.fastest);
    if (periodic_) unwrap_center();
    if (removed.rotation || removed.dilation) fit_flow(removed);
    const auto squares = sum<Squares>([&](Squares& sum, const Vector& r, const Vector& v) {
        const double square = (r * per_length_).squaredNorm();
        sum.merge({phi(r, v).squaredNorm(), square, square});
    });
    const double rms_phi = std::sqrt(squares.phi / static_cast<double>(size_));
    gain_ = rms_phi > rounding ? gain_ / rms_phi : 0.0;
    largest_radius_ = std::sqrt(squares.largest_radius) / per_length_;
    rms_radius_ = std::sqrt(squares.radius / static_cast<double>(size_)) / per_length_;
}

/// Moves the centre to that of the unwrapped positions, brought back into the box.
void Fluctuations::unwrap_center() {
    Vector crossings = Vector::Zero();
    for (std::size_t i = 0; state_.images != nullptr && i < state_.n; ++i) {
        crossings += row_of(state_.images, state_.dim, i);
    }
    const auto n = static_cast<double>(state_.n);
    for (int axis = 0; axis < state_.dim; ++axis) {
        center_[axis] += std::fmod(crossings[axis], n) / n * state_.box.length[axis];
        state_.box.wrap(axis, center_[axis]);
    }
    per_length_ =
        inverse(*std::max_element(&state_.box.length[0], &state_.box.length[0] + state_.dim));
}

void Fluctuations::fit_flow(RemovedFlow removed) {
    using Moments = Total<3, 6>;
    const auto total = sum<Moments>([&](Moments& sum, const Vector& x, const Vector& v) {
        const Vector r = scaled(x, per_length_);
        sum.add_product(r, r);
        sum.add_product(difference(v, mean_velocity_), r, 3);
    });
    const Matrix shape = total.value.leftCols<3>();
    const Matrix momentum = total.value.rightCols<3>();
    if (!(shape.trace() > 0)) return;
    // The two fields are orthogonal, so that each can be fitted alone.
    if (removed.dilation) flow_ += Matrix::Identity() * (momentum.trace() / shape.trace());
    if (removed.rotation) {
        // In the principal axes the best spin is explicit, also for a swarm on a line or a plane.
        const Matrix axes = principal(shape, state_.dim).eigenvectors();
        const Vector moments = (axes.transpose() * shape * axes).diagonal();
        Matrix spin = axes.transpose() * (momentum - momentum.transpose()) * axes;
        for (int a = 0; a < 3; ++a) {
            for (int b = 0; b < 3; ++b) {
                const double inertia = moments[a] + moments[b];
                spin(a, b) = inertia > 1e-14 * shape.trace() ? spin(a, b) / inertia : 0.0;
            }
        }
        flow_ += axes * spin * axes.transpose();
    }
    flow_ *= per_length_;
    fitted_ = true;
}

void Fluctuations::write_rows(double* rows) const {
    const std::size_t dim = state_.dim;
    visit(0, state_.n, [&](const Vector& r, const Vector& phi) {
        for (std::size_t axis = 0; axis < dim; ++axis) {
            rows[axis * size_] = r[axis];
            rows[(dim + axis) * size_] = phi[axis];
        }
        ++rows;
    });
}

Matrix Fluctuations::principal_axes() const {
    const auto moments = sum<Total<3, 3>>([&](auto& sum, const Vector& r, const Vector& /*v*/) {
        sum.add_product(scaled(r, per_length_), scaled(r, per_length_));
    });
    return principal(moments.value, state_.dim).eigenvectors().transpose();
}

Bounds Fluctuations::bounds(const Matrix& axes) const {
    return sum<Bounds>(
        [&](Bounds& sum, const Vector& r, const Vector& /*v*/) { sum.add(axes * r); });
}

double Fluctuations::diameter() const {
    const auto farthest_from = [&](const Vector& point) {
        auto far = sum<Highest>([&](Highest& sum, const Vector& r, const Vector& /*v*/) {
            sum.add((r - point).squaredNorm(), r);
        });
        far.trim();
        return far.points;
    };
    // In a lopsided swarm the outermost particles are all on one side.
    auto ends = farthest_from(Vector::Zero());
    const auto opposite = farthest_from(ends[0].second);
    ends.insert(ends.end(), opposite.begin(), opposite.end());
    double square = 0.0;
    for (std::size_t i = 0; i < ends.size() / 2; ++i) {
        for (std::size_t j = i + 1; j < ends.size(); ++j) {
            square = std::max(square, (ends[i].second - ends[j].second).squaredNorm());
        }
    }
    return std::sqrt(square);
}

}  // namespace hcvm::statistics
