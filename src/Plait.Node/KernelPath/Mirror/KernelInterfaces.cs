using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.KernelPath.DetNet;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Wire;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>One snapshot's interfaces as the programs see them, with their routes and their devices.</summary>
internal sealed class KernelInterfaces(Fib fib, Holdings holdings)
{
    private readonly uint[] _offsets = new uint[fib.Interfaces.Length];
    private readonly int[] _sendingLinks = new int[fib.Interfaces.Length];

    public uint LinkTable { get; } = holdings.Maps.NewTable();

    /// <summary>Why the packets from its host stay with the workers, whatever its device; null if they need not.</summary>
    public static string? Objection(Interface link)
    {
        if (KernelPathRules.Objection(link.Settings) is { } objection)
            return objection;
        if (link.Learned is { IsProtected: true })
            return "its learned tunnels have DTLS";
        return link.Services is { } rules && !ClassifierWriter.Fits(rules) ? "its DetNet matches are too varied" : null;
    }

    public static bool MayServe(Interface link) => Objection(link) is null;

    /// <summary>Returns each interface's offset, by its index.</summary>
    public uint[] Write()
    {
        foreach (Interface link in fib.Interfaces)
        {
            _offsets[link.Index] = holdings.Add(
                new BpfInterface
                {
                    HasBier = link.Flows is null ? 0u : 1,
                    Counters = holdings.AddCounters(link.Counters),
                }
            );
        }

        return _offsets;
    }

    public void WriteClassifiers(uint[] services)
    {
        foreach (Interface link in fib.Interfaces.Where(link => link.Services is not null && MayServe(link)))
            EntryOf(link).Classifier = ClassifierWriter.Write(holdings, link.Services!, services);
    }

    public void WriteRoutes(Func<int, uint> offsetOfGroup)
    {
        foreach (Interface link in fib.Interfaces.Where(MayServe))
        {
            uint table = holdings.Maps.NewTable();
            foreach ((Prefix prefix, int group) in link.StaticRoutes.Entries())
            {
                holdings.SetPrefix(table, prefix, offsetOfGroup(group));
                EntryOf(link).StaticRoutes = table;
            }
        }
    }

    /// <summary>Lets each interface route as far as its learned routes are there.</summary>
    public void FollowRoutes(LearnedRouteMirror learned)
    {
        foreach (Interface link in fib.Interfaces)
        {
            uint? table = link.Learned is { Vrf: var vrf } ? learned.WholeTableOf(vrf) : 0;
            ref BpfInterface entry = ref EntryOf(link);
            if (table is not null)
                Volatile.Write(ref entry.LearnedRoutes, table.Value);
            Volatile.Write(ref entry.HasRoutes, table is null ? 0u : 1);
        }
    }

    /// <summary>Has the programs serve an interface on this device, or with 0, not at all.</summary>
    /// <param name="link">The interface, for which <see cref="MayServe"/> must hold unless the device is 0.</param>
    /// <param name="device">The kernel's index of its tun.</param>
    /// <param name="linkHeaderSize">The bytes that come before the IP header in the device's packets.</param>
    public void Serve(Interface link, int device, int linkHeaderSize = 0)
    {
        ref int served = ref _sendingLinks[link.Index];
        if (device == served)
            return;

        if (served != 0)
            holdings.RemovePrefix(LinkTable, KeyOf(served));
        served = 0;
        EntryOf(link).LinkHeaderSize = (uint)linkHeaderSize;
        Volatile.Write(ref EntryOf(link).Link, (uint)device);
        if (device != 0)
            holdings.SetPrefix(LinkTable, KeyOf(device), _offsets[link.Index]);
        served = device;
    }

    // A device's index stands in the trie as if it were an IPv4 address.
    private static Prefix KeyOf(int device) => Prefix.Host(new Address((UInt128)(uint)device << 96, IsV6: false));

    private ref BpfInterface EntryOf(Interface link) => ref holdings.Maps.Heap.At<BpfInterface>(_offsets[link.Index]);
}
