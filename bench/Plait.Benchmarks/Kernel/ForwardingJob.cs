namespace Plait.Benchmarks.Kernel;

/// <summary>A piece of forwarding, its load, and the floors on its cost.</summary>
/// <param name="Name">As the command line has it.</param>
/// <param name="Framing">How packets come to Plait.</param>
/// <param name="Rate">Packets of the flows a second, for every forwarder.</param>
/// <param name="Gain">How many times less CPU than sockets the kernel path must take.</param>
/// <param name="Yaml">Plait's file, but for its datapath.</param>
internal sealed record ForwardingJob(string Name, Framing Framing, int Rate, double Gain, string Yaml)
{
    // Each rate keeps the workers about half busy: high enough to dwarf the core's background, and safe from loss.
    public static ForwardingJob[] All { get; } =
    [
        new("swap", Framing.Mpls, Rate: 80_000, Gain: 3, NodeFiles.Swap) { Rival = new(Forwarder.Ip, 2) },
        new("encapsulate", Framing.Plain, Rate: 80_000, Gain: 2.5, NodeFiles.Encapsulate)
        {
            Rival = new(Forwarder.Vxlan, 1.2),
        },
        new("decapsulate", Framing.Mpls, Rate: 80_000, Gain: 2.5, NodeFiles.Decapsulate)
        {
            Rival = new(Forwarder.Vxlan, 1.2),
        },
        new("replicate", Framing.Mpls, Rate: 20_000, Gain: 3, NodeFiles.Replicate) { Copies = NodeFiles.Branches },
        new("send", Framing.Plain, Rate: 40_000, Gain: 2.5, NodeFiles.Send) { Copies = NodeFiles.Members },
        new("eliminate", Framing.DetNet, Rate: 40_000, Gain: 2.5, NodeFiles.Eliminate),
    ];

    /// <summary>How many packets leave the node for each packet of a flow.</summary>
    public int Copies { get; init; } = 1;

    public Yardstick? Rival { get; init; }

    public Forwarder[] Forwarders =>
        Rival is null ? [Forwarder.Sockets, Forwarder.Kernel] : [Forwarder.Sockets, Forwarder.Kernel, Rival.Forwarder];

    public Framing FramingFor(Forwarder forwarder) =>
        forwarder switch
        {
            Forwarder.Ip => Framing.Plain,
            Forwarder.Vxlan when Framing == Framing.Mpls => Framing.Vxlan,
            _ => Framing,
        };

    /// <summary>Linux's own way to do a job, and how many times its CPU the kernel path may take.</summary>
    internal sealed record Yardstick(Forwarder Forwarder, double Factor);
}
