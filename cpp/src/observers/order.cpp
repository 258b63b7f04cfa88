// The fluctuations of the polarization W, which tell what kind of transition a flock makes.

#include <algorithm>

#include "observers/kinds.hpp"
#include "observers/saving.hpp"
#include "statistics/particle_sums.hpp"

namespace hcvm {
namespace {

using statistics::Vector;

/// Fine enough for the narrow peak of a large flock. Python joins them into fewer.
constexpr std::size_t histogram_bins = 8192;

struct Motion {
    Vector velocity = Vector::Zero();
    double speed = 0.0;

    void merge(const Motion& other) {
        velocity += other.velocity;
        speed += other.speed;
    }
};

double polarization_of(const Frame& frame) {
    const auto total = statistics::sum_particles<Motion>(
        frame.state, frame.threads, [](Motion& sum, const Vector&, const Vector& velocity) {
            sum.velocity += velocity;
            sum.speed += velocity.norm();
        });
    return total.speed > 0 ? std::min((total.velocity / total.speed).norm(), 1.0) : 0.0;
}

class Order : public Observer {
public:
    explicit Order(std::uint64_t every) : Observer(every) {}

private:
    enum Column { frames, particles, change, change_2, power_2, power_4, columns };

    void take(const Frame& frame) override {
        const double w = polarization_of(frame);
        double* sums = blocks().sums("order", columns);
        if (blocks().frames() == 0) first_ = w;
        sums[frames] += 1;
        sums[particles] += static_cast<double>(frame.state.n);
        sums[change] += w - first_;
        sums[change_2] += (w - first_) * (w - first_);
        sums[power_2] += w * w;
        sums[power_4] += (w * w) * (w * w);
        histogram_[std::min(static_cast<std::size_t>(w * histogram_bins), histogram_bins - 1)] += 1;
        blocks().end_frame();
    }

    Numbers evaluate(const Sums& all) const override {
        const std::vector<double>& sums = all.at("order");
        const auto mean = [&](Column column) { return sums.at(column) / sums.at(frames); };
        const double variance = std::max(mean(change_2) - mean(change) * mean(change), 0.0);
        return {{"binder", 1 - mean(power_4) / (3 * mean(power_2) * mean(power_2))},
                {"order_susceptibility", mean(particles) * variance}};
    }

    void save_own(SavedArrays& saved) const override {
        saved["first"] = list_of({first_});
        saved["histogram"] = list_of(histogram_);
    }
    void restore_own(const SavedArrays& saved) override {
        first_ = saved_values(saved, "first", 1)[0];
        histogram_ = saved_values(saved, "histogram");
        require_undamaged(histogram_.size() == histogram_bins);
    }

    double first_ = 0.0;  ///< The variance is summed about it, or rounding would swamp a small one.
    std::vector<double> histogram_ = std::vector<double>(histogram_bins);
};

}  // namespace

std::unique_ptr<Observer> make_order(SettingsReader& settings) {
    return std::make_unique<Order>(settings.count("every", 0));
}

}  // namespace hcvm
