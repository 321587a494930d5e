#pragma once

#include <filesystem>
#include <functional>

#include "core/runtime/log.hpp"

namespace pellucid {

/// Fetches a file over HTTP or HTTPS, trying again after a failure that may pass. The file appears only
/// once `verify` has accepted it; `verify` rejects it by throwing InputError.
void download(const std::string& url, const std::filesystem::path& file,
              const std::function<void(const std::filesystem::path&)>& verify, const Log& log);

}  // namespace pellucid
