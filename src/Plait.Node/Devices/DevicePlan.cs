using Plait.Engine.Interfaces;
using Plait.Engine.Matching;
using Plait.Engine.Vpn;
using Plait.Linux;
using Plait.Linux.Bpf;
using Plait.Node.Steering;
using Plait.Wire;

namespace Plait.Node.Devices;

/// <summary>How an interface's device is to be. Reloads and repairs bring the kernel's in line with it.</summary>
/// <param name="Settings">The interface's.</param>
/// <param name="Frames">What an <c>ethernet</c> interface takes.</param>
/// <param name="Mtu">That of a device that the node makes.</param>
/// <param name="Workers">The ordinary ones, each of which has a queue.</param>
/// <param name="Services">What DetNet takes here, for which there is one more queue.</param>
/// <param name="Offloads">Those to ask for.</param>
/// <param name="Routes">What the kernel is to route into it. They are read from the tables each time, so they take no memory.</param>
internal sealed record DevicePlan(InterfaceSettings Settings, FrameSelection Frames, int Mtu, int Workers, IReadOnlyList<Rule>? Services, Offloads Offloads, IEnumerable<Prefix> Routes)
{
    /// <summary>Which device of the kernel's it is. While this stays the same, a reload keeps the device.</summary>
    public (InterfaceType Type, ulong? Namespace, string Name, int Vlan) Identity { get; init; } = (Settings.Type, NetworkNamespace.Identify(Settings.Netns), Settings.Device, Settings.Vlan);

    /// <summary>Null unless each learned route gets a kernel route.</summary>
    public LearnedPlan? Learned { get; init; }

    public IEnumerable<Prefix> AllRoutes => Routes.Concat(Learned?.Routes ?? []);

    /// <summary>Whether the node makes the device, or only attaches to it.</summary>
    public bool IsOwn => Settings.Type != InterfaceType.Ethernet;

    public BpfInstruction[] Steering => new InterfaceSteering(Settings, Services ?? []).Program(Workers);
}

/// <summary>Which of an interface's learned routes the kernel is to have.</summary>
internal sealed record LearnedPlan(Interface Interface, BgpSettings Bgp, bool IsInOwnNamespace)
{
    public IEnumerable<Prefix> Routes => Interface.Routes.Entries().Select(route => route.Prefix).Where(Installs);

    public bool Installs(Prefix prefix) => !(IsInOwnNamespace && Bgp.Endangers(prefix)) && (Interface.Mtu >= IpPacket.MinMtu(prefix.Address.IsV6));
}
