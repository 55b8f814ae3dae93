// A SoapySDR driver for a direct-conversion radio with one NMR line between its ports, so that
// GNU Radio's own Soapy blocks and SoapySDR's own tuning run in the tests.
//
//   samples -> hold -> digital mixer -> + leakage -> oscillator -> spins
//   samples <- mean <- digital mixer <- DC correction <- oscillator <-'
//
// Its arguments give it the habits of real drivers:
//   mixer=none         no digital mixer, as in SoapyPlutoSDR and SoapyBladeRF
//   offset=ignored     OFFSET is accepted and ignored, and the frequency that is read back is the
//                      oscillator's, as in SoapyLMS7
//   transmitter=none   as in SoapyRTLSDR

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <deque>
#include <mutex>
#include <thread>

namespace {

using namespace SoapySDR;
using Complex = std::complex<double>;
using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;

constexpr double LINE = 21.3e6 + 30, T1 = 0.01, T2 = 0.005;  // Hz, s, s
constexpr double NUTATION = 9 * M_PI / 180 / 20e-6;          // rad/s at full scale
constexpr double LEAKAGE = 0.01, PULSE_LEAKAGE = 1;          // shares of full scale, and of a pulse
constexpr double DC_SECONDS = 0.002, FIFO_SECONDS = 0.3;
constexpr double MASTER_CLOCK = 32e6, LOWEST_FREQUENCY = 1e6;
constexpr int OVERSAMPLING = 4;

class Radio : public Device {
public:
    explicit Radio(const Kwargs &arguments) : arguments(arguments) {}

    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX || argument("transmitter") != "none";
    }
    Range getGainRange(int, size_t) const override { return {0, 60}; }

    RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 2e6}}; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double wanted) override {
        rate = MASTER_CLOCK / std::round(MASTER_CLOCK / wanted);
    }

    std::vector<std::string> listFrequencies(int, size_t) const override {
        if (argument("mixer") == "none") return {"RF"};
        return {"RF", "BB"};
    }
    RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        return {name == "RF" ? Range(LOWEST_FREQUENCY, 6e9) : Range(-1e6, 1e6)};
    }
    void setFrequency(int direction, size_t channel, double hertz, const Kwargs &tuning) override {
        Device::setFrequency(direction, channel, hertz, ignoresOffset() ? Kwargs() : tuning);
    }
    void setFrequency(int direction, size_t, const std::string &name, double hertz,
                      const Kwargs &) override {
        if (name == "RF") oscillator[direction] = std::max(hertz, LOWEST_FREQUENCY);
        else mixer[direction] = hertz;
    }
    double getFrequency(int direction, size_t channel) const override {
        return ignoresOffset() ? oscillator[direction] : Device::getFrequency(direction, channel);
    }
    double getFrequency(int direction, size_t, const std::string &name) const override {
        return name == "RF" ? oscillator[direction] : mixer[direction];
    }

    Stream *setupStream(int, const std::string &, const std::vector<size_t> &,
                        const Kwargs &) override {
        return reinterpret_cast<Stream *>(this);
    }
    int activateStream(Stream *, int, long long, size_t) override { return 0; }
    size_t getStreamMTU(Stream *) const override { return 4096; }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &, long long,
                    long) override {
        auto samples = static_cast<const Sample *>(buffers[0]);
        std::lock_guard<std::mutex> lock(queueLock);
        queue.insert(queue.end(), samples, samples + count);
        return count;
    }

    // The radio's clock runs whether or not it is read, and what the FIFO cannot hold is lost.
    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &timeNs,
                   long) override {
        if (!ticks) started = Clock::now();
        std::chrono::duration<double> late = Clock::now() - timeOf(ticks);
        if (late.count() > FIFO_SECONDS) {
            size_t lost = late.count() * rate;
            take(lost);
            ticks += lost;
            return SOAPY_SDR_OVERFLOW;
        }
        std::this_thread::sleep_until(timeOf(ticks + count));
        convert(take(count), static_cast<Sample *>(buffers[0]), count);
        flags = SOAPY_SDR_HAS_TIME;
        timeNs = std::llround(1e9 * ticks / rate);
        ticks += count;
        return count;
    }

private:
    std::string argument(const std::string &key) const {
        return arguments.count(key) ? arguments.at(key) : "";
    }
    bool ignoresOffset() const { return argument("offset") == "ignored"; }
    Clock::time_point timeOf(long long tick) const {
        return started + std::chrono::nanoseconds(std::llround(1e9 * tick / rate));
    }

    // Up to `count` samples to transmit: fewer if the transmitter runs dry.
    std::vector<Sample> take(size_t count) {
        std::lock_guard<std::mutex> lock(queueLock);
        auto end = queue.begin() + std::min(count, queue.size());
        std::vector<Sample> samples(queue.begin(), end);
        queue.erase(queue.begin(), end);
        return samples;
    }

    // The spins follow the Bloch equations, in the frame that turns with their line.
    void convert(const std::vector<Sample> &played, Sample *heard, size_t count) {
        const double step = 1 / rate / OVERSAMPLING;
        const double hertz[] = {mixer[SOAPY_SDR_TX], oscillator[SOAPY_SDR_TX] - LINE,
                                LINE - oscillator[SOAPY_SDR_RX], -mixer[SOAPY_SDR_RX]};
        Complex phase[4], turn[4];
        for (int k = 0; k < 4; k++) {
            phase[k] = std::polar(1.0, 2 * M_PI * hertz[k] * ticks / rate);
            turn[k] = std::polar(1.0, 2 * M_PI * hertz[k] * step);
        }
        for (size_t n = 0; n < count; n++) {
            Complex level = n < played.size() ? Complex(played[n]) : 0, sum = 0;
            for (int part = 0; part < OVERSAMPLING; part++) {
                Complex rf = (level * phase[0] + LEAKAGE) * phase[1], flip = NUTATION * step * rf;
                Complex change = flip * longitudinal - transverse * step / T2;
                longitudinal += (1 - longitudinal) * step / T1;
                longitudinal -= std::real(std::conj(flip) * transverse);
                transverse += change;
                Complex baseband = (transverse + PULSE_LEAKAGE * rf) * phase[2];
                dc += (baseband - dc) * step / DC_SECONDS;
                sum += (baseband - dc) * phase[3];
                for (int k = 0; k < 4; k++) phase[k] *= turn[k];
            }
            heard[n] = Sample(sum / double(OVERSAMPLING));
        }
    }

    Kwargs arguments;
    double rate = 1e6, oscillator[2] = {}, mixer[2] = {}, longitudinal = 1;
    Complex transverse, dc;
    long long ticks = 0;
    Clock::time_point started;
    std::deque<Sample> queue;
    std::mutex queueLock;
};

Registry registry(
    "standin", [](const Kwargs &arguments) { return KwargsList{arguments}; },
    [](const Kwargs &arguments) -> Device * { return new Radio(arguments); },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
