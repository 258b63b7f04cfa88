#include "hcvm/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <utility>

#include "dynamics/kernels.hpp"
#include "dynamics/validation.hpp"

namespace hcvm {
namespace {

void require_moderate(const char* name, const Schedule::Value& value) {
    for (const double part : value) require_between(name, part, -1e100, 1e100);
}

}  // namespace

Schedule::Schedule(std::vector<std::uint64_t> steps, std::vector<Value> values, bool repeat)
    : steps_(std::move(steps)), values_(std::move(values)), repeat_(repeat) {
    if (steps_.size() != values_.size() || steps_.size() < (repeat ? 2U : 1U)) {
        throw std::invalid_argument(
            "a schedule needs one value for each step, and at least one step, or two to repeat");
    }
    if (std::adjacent_find(steps_.begin(), steps_.end(), std::greater_equal<>()) != steps_.end()) {
        throw std::invalid_argument("the steps of a schedule must rise");
    }
    for (const Value& value : values_) require_moderate("each value of a schedule", value);
}

Schedule Schedule::sine(const Value& amplitude, std::uint64_t period, const Value& mean) {
    require_moderate("amplitude", amplitude);
    if (period == 0) throw std::invalid_argument("period must be at least 1, got 0");
    Schedule schedule({0}, {mean});
    schedule.amplitude_ = amplitude;
    schedule.period_ = period;
    return schedule;
}

Schedule::Value Schedule::operator()(std::uint64_t step) const {
    Value value = between_steps(step);
    if (period_ == 0) return value;
    const double turns = static_cast<double>(step % period_) / static_cast<double>(period_);
    const double sine = generic::sine_of_turns(turns);
    for (int axis = 0; axis < 3; ++axis) value[axis] += amplitude_[axis] * sine;
    return value;
}

Schedule::Value Schedule::between_steps(std::uint64_t step) const {
    const std::uint64_t first = steps_.front();
    if (repeat_ && step > first) step = first + (step - first) % (steps_.back() - first);
    if (step <= first) return values_.front();
    if (step >= steps_.back()) return values_.back();
    const auto next = std::upper_bound(steps_.begin(), steps_.end(), step) - steps_.begin();
    const double share = static_cast<double>(step - steps_[next - 1]) /
                         static_cast<double>(steps_[next] - steps_[next - 1]);
    Value value{};
    for (int axis = 0; axis < 3; ++axis) {
        const double from = values_[next - 1][axis];
        const double to = values_[next][axis];
        // Rounding must not carry a value out of its parameter's range.
        value[axis] =
            std::clamp(from + (to - from) * share, std::min(from, to), std::max(from, to));
    }
    return value;
}

Schedule::Value Schedule::lowest() const {
    Value lowest = values_.front();
    for (int axis = 0; axis < 3; ++axis) {
        for (const Value& value : values_) lowest[axis] = std::min(lowest[axis], value[axis]);
        lowest[axis] -= std::abs(amplitude_[axis]);
    }
    return lowest;
}

Schedule::Value Schedule::highest() const {
    Value highest = values_.front();
    for (int axis = 0; axis < 3; ++axis) {
        for (const Value& value : values_) highest[axis] = std::max(highest[axis], value[axis]);
        highest[axis] += std::abs(amplitude_[axis]);
    }
    return highest;
}

}  // namespace hcvm
