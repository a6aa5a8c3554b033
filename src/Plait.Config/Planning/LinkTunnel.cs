using System.Globalization;
using Plait.Config.Sections;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>The keys of a link's tunnels, with a queue and probes that fit its rate, and what follows from them.</summary>
/// <remarks>A value that cannot be read counts as absent here. The check of the planned files reports it.</remarks>
internal sealed class LinkTunnel
{
    public const int UsualMtu = 1500;

    /// <summary>The queue's share of a link's rate. The rest is for each frame's header.</summary>
    private const int QueuePercent = 94;

    /// <summary>The most of the queue's rate that probes get, unless the file says how many ports they have.</summary>
    private const double ProbeShare = 0.02;

    // About what a probe and a reply to the far end's take, with their outer headers.
    private const int ProbeBits = 8 * 200;

    private const long LowestRate = 1000;

    // Two tunnels cannot share a rate or a port, and a bier tunnel takes neither fragments nor DTLS without a port.
    private static readonly string[] NeedOneTunnel = ["rate", "queue", "port", "fragment", "dtls"];

    public LinkTunnel(Draft given, long? linkRate, bool isV6)
    {
        Keys = given;
        NeedsOneTunnel = linkRate is not null || NeedOneTunnel.Any(IsOn);
        HasProbes = IsOn("probe");
        ProbeInterval = Duration.Parse((given["probe"] as Draft)?["interval"] as string)
            ?? new ProbeSettings().Interval;
        Fragments = IsOn("fragment");
        Overhead = IpHeader.Size(isV6) + Udp.Size + (IsOn("dtls") ? DtlsSettings.MaxOverhead : 0);
        Mtu = ReadInteger(given, "mtu") ?? UsualMtu;
        FixedPort = ReadInteger(given, "entropy");

        long? tunnelRate = ReadRate(given);
        long? queueRate = ReadRate(given["queue"] as Draft);
        if (queueRate is null && linkRate is { } rate)
        {
            queueRate = Math.Max(LowestRate, Math.Min(rate, tunnelRate ?? rate) * QueuePercent / 100);
            if (given["queue"] is null or Draft)
                SetInner("queue", new Draft { { "rate", Units.Rate(queueRate.Value) } });
        }

        SendRate = new[] { queueRate, tunnelRate, linkRate }.Min();
        if (HasProbes && SendRate is { } sendRate)
            ProbeRate = FitProbes(sendRate);
    }

    public Draft Keys { get; private set; }

    /// <summary>Whether BIER must go in the same tunnel as all else.</summary>
    public bool NeedsOneTunnel { get; }

    public bool HasProbes { get; }

    public TimeSpan ProbeInterval { get; }

    public bool Fragments { get; }

    /// <summary>The bytes of the outer headers.</summary>
    public int Overhead { get; }

    /// <summary>The largest outer IP packet.</summary>
    public int Mtu { get; }

    /// <summary>The most bytes that fit behind the outer headers.</summary>
    public int Room => Mtu - Overhead;

    /// <summary>The source port that <c>entropy</c> names.</summary>
    public int? FixedPort { get; }

    /// <summary>The most that the tunnel sends, in bits of outer IP packets a second.</summary>
    public long? SendRate { get; }

    /// <summary>The most of <see cref="SendRate"/> that probes take.</summary>
    public long ProbeRate { get; }

    private static int? ReadInteger(Draft? keys, string key) =>
        ushort.TryParse(keys?[key] as string, CultureInfo.InvariantCulture, out ushort number) ? number : null;

    private static long? ReadRate(Draft? keys) =>
        keys?["rate"] is string text ? Sections.Rate.Read(Draft.Scalar(text)) : null;

    private bool IsOn(string key) => Keys[key] is not (null or "false" or "off" or "no");

    private void SetInner(string key, Draft inner) =>
        Keys = Keys.With(new Draft { { key, (Keys[key] as Draft)?.With(inner) ?? inner } });

    private long FitProbes(long sendRate)
    {
        var usual = new ProbeSettings();
        var given = Keys["probe"] as Draft;
        double perPort = ProbeBits / ProbeInterval.TotalSeconds;
        int ports = (int)Math.Clamp(sendRate * ProbeShare / perPort, 1, usual.Ports);
        bool isWellFormed = given is not null || Keys["probe"] is "true" or "on" or "yes";
        if (given?["ports"] is null && ports < usual.Ports && isWellFormed)
            SetInner("probe", new Draft { { "ports", ports } });
        return (long)((ReadInteger(given, "ports") ?? ports) * perPort);
    }
}
