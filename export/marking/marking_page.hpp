#pragma once

#include "export/marking/questions.hpp"

namespace pellucid::marking {

/// Throws InputError if there is a file of that name that is no such page.
void check_replaceable(const std::filesystem::path& output);

/// One page that needs no other file. It saves MARKS.csv and TILES.csv, and never shows a name or a group.
void write_page(const Questions& questions, const std::string& program_version,
                const std::filesystem::path& output);

}  // namespace pellucid::marking
