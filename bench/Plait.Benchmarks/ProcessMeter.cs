using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using Xunit;

namespace Plait.Benchmarks;

/// <summary>Reads what a running process uses.</summary>
internal sealed partial class ProcessMeter(int id)
{
    private static readonly TimeSpan IdleWindow = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan IdleTimeout = TimeSpan.FromMinutes(2);

    /// <summary>Of all its threads, ended ones too. The clock ticks in /proc are too coarse for a small reload.</summary>
    public TimeSpan CpuTime
    {
        get
        {
            Assert.True(clock_getcpuclockid(id, out int clock) == 0, $"Process {id} has ended.");
            Assert.True(clock_gettime(clock, out Timespec time) == 0, $"Process {id} has ended.");
            return TimeSpan.FromSeconds(time.Seconds + time.Nanoseconds / 1e9);
        }
    }

    public long ResidentKilobytes => ReadStatus("VmRSS");

    /// <summary>The most that was resident since the start, or since <see cref="ResetPeak"/>.</summary>
    public long PeakKilobytes => ReadStatus("VmHWM");

    public int OpenFiles => Directory.GetFileSystemEntries($"/proc/{id}/fd").Length;

    public void ResetPeak()
    {
        const string ResetHighWaterMark = "5";
        File.WriteAllText($"/proc/{id}/clear_refs", ResetHighWaterMark);
    }

    /// <summary>Waits for a whole second in which the process uses less than this share of a core.</summary>
    public void AwaitIdle(double share)
    {
        var clock = Stopwatch.StartNew();
        TimeSpan before;
        do
        {
            Assert.True(clock.Elapsed < IdleTimeout, $"The node is still busy after {IdleTimeout.TotalSeconds} s.");
            before = CpuTime;
            Thread.Sleep(IdleWindow);
        } while (CpuTime - before >= IdleWindow * share);
    }

    /// <summary>Reads a file of /proc/net, as the process sees it in its namespace.</summary>
    public string ReadNet(string name) => File.ReadAllText($"/proc/{id}/net/{name}");

    private long ReadStatus(string field)
    {
        Match line = Regex.Match(File.ReadAllText($"/proc/{id}/status"), $@"{field}:\s+(\d+) kB");
        Assert.True(line.Success, $"Process {id} has ended.");
        return long.Parse(line.Groups[1].Value, CultureInfo.InvariantCulture);
    }

    [LibraryImport("libc")]
    private static partial int clock_getcpuclockid(int process, out int clock);

    [LibraryImport("libc")]
    private static partial int clock_gettime(int clock, out Timespec time);

    private readonly record struct Timespec(long Seconds, long Nanoseconds);
}
