// How the centre of mass follows a drive, direction * sin(2 pi t / period).

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "observers/kinds.hpp"
#include "observers/saving.hpp"

namespace hcvm {
namespace {

constexpr double pi = 3.141592653589793;
constexpr double least_frames_per_period = 32;

/// The normal equations of the least-squares fit of a sin + b cos + c: the matrix, and beside it
/// the right-hand side. A fit, unlike a plain Fourier sum, allows for frames at any times.
using Equations = Eigen::Matrix<double, 3, 4>;

/// Its blocks count whole periods, not frames.
class Response : public Observer {
public:
    Response(double period, std::vector<double> direction)
        : Observer(0), period_(period), direction_(std::move(direction)) {
        for (const double component : direction_) amplitude_ = std::hypot(amplitude_, component);
        if (!(period_ > 0 && std::isfinite(period_))) {
            throw std::invalid_argument("period must be one finite number above 0");
        }
        if (direction_.size() != 2 && direction_.size() != 3) {
            throw std::invalid_argument("direction must have one number for each of 2 or 3 axes");
        }
        if (!(amplitude_ > 0 && std::isfinite(amplitude_))) {
            throw std::invalid_argument("direction must be finite, and not zero");
        }
    }

private:
    void check(int dim, const PeriodicBox& /*box*/) const override {
        if (static_cast<int>(direction_.size()) != dim) {
            throw std::invalid_argument("direction has " + std::to_string(direction_.size()) +
                                        " numbers, but the swarm is " + std::to_string(dim) + "D");
        }
    }

    /// A divisor of the period keeps the response's overtones out of the fit.
    std::uint64_t choose_every(const StateView& state, const Model* model) const override {
        const auto usual = static_cast<double>(default_every(state, model));
        double every = std::floor(std::clamp(period_ / least_frames_per_period, 1.0, usual));
        while (every > 1 && std::fmod(period_, every) != 0) every -= 1;
        return static_cast<std::uint64_t>(every);
    }

    void take(const Frame& frame) override {
        const Observables now = observe(frame.state);
        double along = 0.0;
        for (std::size_t axis = 0; axis < direction_.size(); ++axis) {
            along += now.center_of_mass[axis] * (direction_[axis] / amplitude_);
        }
        // Time that runs back begins another run, and the last one's unfinished period is dropped.
        if (frame.time <= latest_) pending_.setZero();
        if (has_pending() && ends_period(frame.time)) close_period();
        const double gap = has_pending() ? frame.time - latest_ : 0.0;
        if (!has_pending()) start_ = frame.time;
        latest_ = frame.time;

        const double phase = 2 * pi * (std::fmod(frame.time, period_) / period_);
        const Eigen::Vector4d terms(std::sin(phase), std::cos(phase), 1.0, along / amplitude_);
        pending_ += terms.head<3>() * terms.transpose();
        if (ends_period(frame.time + gap)) close_period();
    }

    bool has_pending() const { return pending_(2, 2) > 0; }
    bool ends_period(double time) const { return time - start_ >= period_ * (1 - 1e-9); }

    void close_period() {
        Eigen::Map<Equations>(blocks().sums("fit", Equations::SizeAtCompileTime)) += pending_;
        pending_.setZero();
        blocks().end_frame();
    }

    Numbers evaluate(const Sums& all) const override {
        const std::vector<double>& sums = all.at("fit");
        require_undamaged(sums.size() == Equations::SizeAtCompileTime);
        const Equations totals(sums.data());
        const Equations means = totals / totals(2, 2);
        const Eigen::Matrix3d matrix = means.leftCols<3>();
        // It is 1/4 for evenly spread phases, and 0 for fewer than three different ones.
        if (!(matrix.determinant() > 1e-6)) {
            const double unknown = std::numeric_limits<double>::quiet_NaN();
            return {{"gain", unknown}, {"phase_lag", unknown}};
        }
        const Eigen::Vector3d fit = matrix.inverse() * means.col(3);
        const double lag = std::atan2(-fit[1], fit[0]);
        return {{"gain", std::hypot(fit[0], fit[1])},
                {"phase_lag", lag <= -pi / 2 ? lag + 2 * pi : lag}};
    }

    void save_own(SavedArrays& saved) const override {
        saved["times"] = list_of({start_, latest_});
        saved["pending"] = list_of({pending_.data(), pending_.data() + pending_.size()});
    }
    void restore_own(const SavedArrays& saved) override {
        const std::vector<double>& times = saved_values(saved, "times", 2);
        start_ = times[0];
        latest_ = times[1];
        pending_ = Equations(saved_values(saved, "pending", Equations::SizeAtCompileTime).data());
    }

    double period_;
    std::vector<double> direction_;
    double amplitude_ = 0.0;

    Equations pending_ = Equations::Zero();  ///< Of the period that began at `start_`.
    double start_ = 0.0;
    double latest_ = 0.0;
};

}  // namespace

std::unique_ptr<Observer> make_response(SettingsReader& settings) {
    const std::vector<double> period = settings.list("period");
    return std::make_unique<Response>(period.size() == 1 ? period[0] : 0.0,
                                      settings.list("direction"));
}

}  // namespace hcvm
