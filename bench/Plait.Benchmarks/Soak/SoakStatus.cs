using System.Text.Json.Nodes;

namespace Plait.Benchmarks.Soak;

/// <summary>What the soak reads from one <c>plait show --json</c> of its node.</summary>
internal sealed class SoakStatus(JsonNode json)
{
    // Probes and handshakes end in the node, so their drops are left out. So is what the kernel dropped before Plait
    // read it.
    private static readonly string[] DropsOfUncountedPackets =
    [
        "socket-drop",
        "overload",
        "interface-queue-full",
        "associated-channel",
        "oam-limit",
        "no-session",
        "bad-record",
        "replay",
        "handshake-failed",
        "handshake-limit",
    ];

    public long AppliedReloads => (long)json["reloads"]!["applied"]!;

    public long FailedReloads => (long)json["reloads"]!["failed"]!;

    public long Handshakes => (long)Tunnel("secure")["dtls"]!["handshakes"]!;

    public bool IsProbedTunnelUp => (string?)Tunnel("probed")["probe"]!["state"] == "up";

    public bool IsEstablished => (string?)Session["state"] == "established";

    public long TimesEstablished => (long)Session["established"]!;

    public long LearnedRoutes => (long)json["bgp"]!["route-count"]!;

    public long PacketsToSwap => (long)Label(SoakFiles.SwappedLabel)["packets"]!;

    public long PacketsToSink => Packets(Tunnel("sink"), "tx");

    public long DtlsPackets => (long)Label(SoakFiles.DtlsLabel)["packets"]!;

    public long DetNetPackets => (long)json["detnet"]!["feed"]!["packets"]!;

    public long BierPackets => (long)Subdomain(0)["delivered"]!;

    public long Reroutes => (long)Subdomain(1)["reroutes"]!;

    public long TcpBytes => (long)Label(SoakFiles.PlainLabel)["bytes"]!;

    public long JunkPackets => (long?)Drops["unknown-source"] ?? 0;

    /// <summary>The packets that the node read or made, but for probes and handshakes.</summary>
    public long PacketsIn =>
        InterfacePackets("rx")
        + Packets(Tunnel("plain"), "rx")
        + Packets(Tunnel("source"), "rx")
        + DtlsPackets
        + JunkPackets
        + (long)json["icmp-errors"]!;

    public long PacketsOut => InterfacePackets("tx") - Hellos + Packets(Tunnel("plain"), "tx") + PacketsToSink;

    /// <summary>The drops among <see cref="PacketsIn"/>.</summary>
    public long PacketsDropped =>
        Drops.Where(drop => !DropsOfUncountedPackets.Contains(drop.Key)).Sum(drop => (long)drop.Value!);

    public JsonObject Drops => json["drops"]!.AsObject();

    private long Hellos => Packets(json["interfaces"]![SoakFiles.EdgeLink]!, "tx");

    private JsonNode Session => json["bgp"]!["sessions"]!.AsObject().Single().Value!;

    private static long Packets(JsonNode owner, string direction) => (long)owner[direction]!["packets"]!;

    private JsonNode Tunnel(string name) => json["tunnels"]![name]!;

    private JsonNode Subdomain(int id) => json["bier"]!.AsArray().Single(entry => (int)entry!["subdomain"]! == id)!;

    private JsonNode Label(int label) => json["labels"]!.AsArray().Single(entry => (int?)entry!["label"] == label)!;

    private long InterfacePackets(string direction) =>
        json["interfaces"]!.AsObject().Sum(entry => Packets(entry.Value!, direction));
}
