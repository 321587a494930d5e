#include "ingest/atlas/download.hpp"

#include <curl/curl.h>

#include <unistd.h>
#include <optional>
#include <thread>
#include <utility>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {
namespace {

constexpr int kAttempts = 3;

struct Failure {
  std::string cause;
  bool may_pass = true;
};

struct Receiver {
  std::FILE* file;
  Progress progress;
  double share = 0;
  Index bytes = 0;
  int write_error = 0;
};

std::size_t receive(char* data, std::size_t /*one*/, std::size_t bytes, void* target) {
  auto& receiver = *static_cast<Receiver*>(target);
  receiver.bytes += static_cast<Index>(bytes);
  if (receiver.bytes > limits::kBlockBytes) return 0;
  const std::size_t written = std::fwrite(data, 1, bytes, receiver.file);
  if (written < bytes) receiver.write_error = errno;
  return written;
}

int show_progress(void* target, curl_off_t total, curl_off_t done, curl_off_t /*unused*/,
                  curl_off_t /*unused*/) {
  auto& receiver = *static_cast<Receiver*>(target);
  const double share = total > 0 ? static_cast<double>(done) / static_cast<double>(total) : 0;
  if (share > receiver.share) receiver.progress.advance(share - std::exchange(receiver.share, share));
  return 0;
}

/// The authorities that this machine trusts, or null to leave it to libcurl. A libcurl that came with us
/// would look where they lay on the machine that built it.
const char* certificate_file() {
  const std::array<const char*, 5> files{std::getenv("CURL_CA_BUNDLE"), std::getenv("SSL_CERT_FILE"),
                                         "/etc/ssl/certs/ca-certificates.crt",  // Debian and Ubuntu
                                         "/etc/pki/tls/certs/ca-bundle.crt",    // Red Hat
                                         "/etc/ssl/ca-bundle.pem"};             // SUSE
  const auto* found = std::ranges::find_if(
      files, [](const char* file) { return file != nullptr && access(file, R_OK) == 0; });
  return found != files.end() ? *found : nullptr;
}

std::optional<Failure> transfer(const std::string& url, const std::filesystem::path& path, const Log& log) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "wbe"), std::fclose);
  if (!file) throw system_failure("write", path);
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> handle(curl_easy_init(), curl_easy_cleanup);
  CURL* curl = handle.get();
  if (curl == nullptr) throw Error("libcurl did not start.");
  Receiver receiver{file.get(), Progress(log, "Downloading " + url.substr(url.rfind('/') + 1), 1)};
  std::array<char, CURL_ERROR_SIZE> message{};
  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
#if CURL_AT_LEAST_VERSION(7, 85, 0)
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#else
  curl_easy_setopt(curl, CURLOPT_PROTOCOLS, CURLPROTO_HTTP | CURLPROTO_HTTPS);
#endif
  if (const char* file = certificate_file()) curl_easy_setopt(curl, CURLOPT_CAINFO, file);
  curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, 1L);
  curl_easy_setopt(curl, CURLOPT_MAXREDIRS, 5L);
  curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 20L);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 100L);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, 60L);
  curl_easy_setopt(curl, CURLOPT_USERAGENT, "pellucid");
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, message.data());
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &receiver);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, show_progress);
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &receiver);
  const CURLcode result = curl_easy_perform(curl);

  if (std::fflush(file.get()) != 0) receiver.write_error = errno;
  if (receiver.write_error != 0) throw system_failure("write", path, receiver.write_error);
  if (result == CURLE_OK) return std::nullopt;
  if (result == CURLE_WRITE_ERROR) return Failure{"it exceeds the limit of 2 GiB", false};
  if (result != CURLE_HTTP_RETURNED_ERROR) {
    return Failure{message[0] != '\0' ? message.data() : curl_easy_strerror(result),
                   result != CURLE_UNSUPPORTED_PROTOCOL};
  }
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  return Failure{fmt::format("the server answered with HTTP status {}", status),
                 status >= 500 || status == 408 || status == 429};
}

}  // namespace

void download(const std::string& url, const std::filesystem::path& file,
              const std::function<void(const std::filesystem::path&)>& verify, const Log& log) {
  for (int attempt = 1;; ++attempt) {
    AtomicFile partial(file);
    std::optional<Failure> failure = transfer(url, partial.path(), log);
    try {
      if (!failure) verify(partial.path());
    } catch (const InputError& error) {
      log.detail("{}", error.what());
      failure = Failure{"what arrived is damaged, or is not the expected file"};
    }
    if (!failure) return partial.publish();
    if (!failure->may_pass || attempt == kAttempts) {
      throw Error(
          "Cannot download {}: {}. Try again later, or fetch it on another machine and save it as '{}'.", url,
          failure->cause, file.string());
    }
    log.warn("Downloading {} failed: {}. Trying again.", url, failure->cause);
    std::this_thread::sleep_for(attempt * std::chrono::milliseconds(500));
  }
}

}  // namespace pellucid
