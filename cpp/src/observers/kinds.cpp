#include "observers/kinds.hpp"

#include <cmath>
#include <stdexcept>

namespace hcvm {

using MakeObserver = std::unique_ptr<Observer>(SettingsReader& settings);

// Each is defined in the file of its name.
MakeObserver make_correlations, make_density, make_lyapunov, make_means, make_order, make_response;

std::unique_ptr<Observer> make_observer(const std::string& name, const ObserverSettings& settings) {
    const std::map<std::string, MakeObserver*> kinds = {
        {"correlations", make_correlations},
        {"density", make_density},
        {"lyapunov", make_lyapunov},
        {"means", make_means},
        {"order", make_order},
        {"response", make_response},
    };
    const auto kind = kinds.find(name);
    if (kind == kinds.end()) {
        std::string known;
        for (const auto& other : kinds) known += (known.empty() ? "" : ", ") + other.first;
        throw std::invalid_argument("unknown observer '" + name + "': choose from " + known);
    }
    SettingsReader reader(settings);
    std::unique_ptr<Observer> observer = kind->second(reader);
    reader.require_all_read();
    return observer;
}

std::vector<double> SettingsReader::list(const std::string& name) {
    read_.insert(name);
    const auto found = settings_.find(name);
    return found == settings_.end() ? std::vector<double>() : found->second;
}

std::uint64_t SettingsReader::count(const std::string& name, std::uint64_t otherwise) {
    const std::vector<double> given = list(name);
    if (given.empty()) return otherwise;
    const double value = given[0];
    if (given.size() > 1 || !(value >= 1 && value <= max_step) || value != std::floor(value)) {
        throw std::invalid_argument(name + " must be a whole number from 1 to 2^62");
    }
    return static_cast<std::uint64_t>(value);
}

bool SettingsReader::flag(const std::string& name) {
    const std::vector<double> given = list(name);
    return !given.empty() && given[0] != 0;
}

void SettingsReader::require_all_read() const {
    for (const auto& setting : settings_) {
        if (read_.count(setting.first) == 0) {
            throw std::invalid_argument("this observer has no setting '" + setting.first + "'");
        }
    }
}

}  // namespace hcvm
