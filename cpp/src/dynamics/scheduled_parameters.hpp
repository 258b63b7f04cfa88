#pragma once

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "hcvm/model.hpp"
#include "hcvm/schedule.hpp"

namespace hcvm {

/// The schedules of a simulation, each with the parameter that it sets.
class ScheduledParameters {
public:
    bool empty() const { return entries_.empty(); }

    /// Replaces the schedule of the parameter `name`, or removes it. Throws std::invalid_argument
    /// if that parameter can have none, or would leave its range.
    void set(const std::string& name, std::optional<Schedule> schedule) {
        const Setter setter = setter_of(name);
        if (schedule) {
            for (const Schedule::Value& extreme : {schedule->lowest(), schedule->highest()}) {
                Model model;
                setter(model, extreme);
                validate(model);
            }
        }
        const auto is_replaced = [&](const Entry& entry) { return entry.setter == setter; };
        entries_.erase(std::remove_if(entries_.begin(), entries_.end(), is_replaced),
                       entries_.end());
        if (schedule) entries_.push_back({setter, std::move(*schedule)});
    }

    void apply(std::uint64_t step, Model& model) const {
        for (const Entry& entry : entries_) entry.setter(model, entry.schedule(step));
    }

private:
    using Setter = void (*)(Model&, const Schedule::Value&);

    struct Entry {
        Setter setter;
        Schedule schedule;
    };

    static Setter setter_of(const std::string& name) {
        if (name == "beta") return [](Model& model, const auto& value) { model.beta = value; };
        if (name == "eta") return [](Model& model, const auto& value) { model.eta = value[0]; };
        if (name == "center") return [](Model& model, const auto& value) { model.center = value; };
        throw std::invalid_argument("only beta, eta and center can have a schedule, got " + name);
    }

    std::vector<Entry> entries_;
};

}  // namespace hcvm
