#pragma once

#include "export/marking/questions.hpp"
#include "workflows/config/config.hpp"

/// What `pellucid mark` shares with training and with Python. Nothing here is collective.
namespace pellucid {

/// `wanted`, or the only entry of `detect` if that is empty. `how` tells the user how to name one.
std::string entry_of_detect(const Config& config, const std::string& wanted, std::string_view how);

/// Asks about the candidates of these specimens' entry of `detect`. Throws InputError unless each has found
/// them.
marking::Questions ask_about(const std::vector<Config>& configs, const std::string& entry,
                             const marking::Amounts& amounts, const Context& context);

/// Writes the page of `pellucid mark`.
void write_marking(const std::vector<Config>& configs, const std::string& entry,
                   const marking::Amounts& amounts, const std::filesystem::path& output,
                   const Context& context);

}  // namespace pellucid
