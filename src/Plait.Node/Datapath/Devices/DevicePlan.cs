using Plait.Engine.Tables.Matching;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Steering;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>How an interface's device is to be. Reloads and repairs bring the kernel's in line with it.</summary>
/// <param name="Settings">The interface's.</param>
/// <param name="Frames">What an <c>ethernet</c> interface takes.</param>
/// <param name="Mtu">That of a device that the node makes.</param>
/// <param name="Workers">The ordinary ones, each of which has a queue.</param>
/// <param name="Services">What DetNet takes here, for which there is one more queue.</param>
/// <param name="Offloads">Those to ask for.</param>
/// <param name="Routes">
/// What the file has the kernel route into it. They are read from the tables each time, so they take no memory.
/// </param>
internal sealed record DevicePlan(
    InterfaceSettings Settings,
    FrameSelection Frames,
    int Mtu,
    int Workers,
    IReadOnlyList<Rule>? Services,
    Offloads Offloads,
    IEnumerable<Prefix> Routes
)
{
    private readonly ulong? _ownNamespace = NetworkNamespace.Identify(null);

    /// <summary>Which device of the kernel's it is. While this stays the same, a reload keeps the device.</summary>
    public (InterfaceType Type, ulong? Namespace, string Name, int Vlan) Identity { get; init; } =
        (Settings.Type, NetworkNamespace.Identify(Settings.Netns), Settings.Device, Settings.Vlan);

    /// <summary>The metric of its learned routes; null if none gets a kernel route.</summary>
    public uint? LearnedMetric { get; init; }

    /// <summary>Whether the VPN has a <c>site-of-origin</c>, and so may learn its own site's routes.</summary>
    public bool HasSite { get; init; }

    public bool Redistributes { get; init; }

    /// <summary>
    /// The VPN's <c>install</c>. A learned prefix then gets a route only if DTLS needs it for a guard.
    /// </summary>
    public IReadOnlyList<Prefix>? Install { get; init; }

    /// <summary>
    /// Those of <see cref="Routes"/> that DTLS protects, and that must not fall to another route while the device is
    /// down.
    /// </summary>
    public IEnumerable<Prefix> Guards { get; init; } = [];

    /// <summary>A tap's address, unless the file gives one or the device was made beforehand.</summary>
    public MacAddress DefaultMac { get; init; }

    /// <summary>For a tap with no <c>mtu</c>, the one that fits its tunnels now.</summary>
    public Func<int>? FittingMtu { get; init; }

    /// <summary>Whether a tenant's machines are behind it.</summary>
    public bool IsTenants { get; init; }

    /// <summary>Whether the node makes the device, or only attaches to it.</summary>
    public bool IsOwn => Settings.Type != InterfaceType.Ethernet;

    public bool IsInOwnNamespace => Identity.Namespace == _ownNamespace;

    public bool NeedsRouteKeeper => LearnedMetric is not null || Guards.Any();

    public BpfInstruction[] Steering => new InterfaceSteering(Settings, Services ?? []).Program(Workers);

    /// <summary>Runs an action on a thread of the device's namespace.</summary>
    public T InNamespace<T>(Func<T> action)
    {
        if (Settings.Netns is not { } name)
            return action();
        if (NetworkNamespace.Identify(name) is null)
        {
            string remedy = NetworkNamespace.IsPath(name)
                ? "make it, or correct 'netns'"
                : "make it with 'ip netns add'";
            throw new NodeException(
                $"interface {Settings.Name} needs the network namespace {name}, which does not exist; {remedy}"
            )
            {
                IsMissing = true,
            };
        }

        using var netns = NetworkNamespace.Open(name);
        return netns.Run(action);
    }
}
