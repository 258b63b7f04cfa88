#pragma once

// What a built-in observer's file needs to read its settings. kinds.cpp lists the observers.

#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "hcvm/observers.hpp"

namespace hcvm {

/// Hands out the settings, and throws std::invalid_argument on one that is out of range.
class SettingsReader {
public:
    explicit SettingsReader(const ObserverSettings& settings) : settings_(settings) {}

    /// Empty if it is not given.
    std::vector<double> list(const std::string& name);
    /// A whole number from 1 on, or `otherwise` if it is not given.
    std::uint64_t count(const std::string& name, std::uint64_t otherwise);
    bool flag(const std::string& name);

    /// Throws if a setting was given that nobody has asked for.
    void require_all_read() const;

private:
    const ObserverSettings& settings_;
    std::set<std::string> read_;
};

}  // namespace hcvm
