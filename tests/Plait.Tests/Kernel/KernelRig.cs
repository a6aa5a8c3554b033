using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.KernelPath;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Mirror;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Kernel;

/// <summary>
/// Puts the programs ahead of a <see cref="Rig"/>'s engine, as on a node. What they send, deliver and drop goes to the
/// rig's own lists, so a scenario cannot tell which path a packet took.
/// </summary>
internal sealed class KernelRig(Rig rig)
{
    private const int MaxLive = 48;
    private const int EthernetSize = 14;
    private const int MemberPriority = 6;

    // Rigs are never disposed of, so the one that has waited longest gives its tables up, until it next needs them.
    private static readonly List<KernelRig> Live = [];

    private static readonly ushort[] Ports =
    [
        .. Enumerable.Range(0, 16384).Select(slot => (ushort)(ushort.MaxValue - slot)),
    ];

    private readonly ProgramRunner _runner = ProgramRunner.Instance;
    private readonly OutsideCounts _counts = new(Enum.GetValues<BpfNodeCounter>().Length);
    private KernelFib? _tables;
    private LearnedRouteMirror? _learned;
    private Interface? _ingress;
    private bool _lastWasMembers;

    /// <summary>For the <c>FibWriter</c> of a test that learns routes.</summary>
    public KernelFeed Feed { get; } = new();

    /// <summary>How many packets the programs have taken.</summary>
    public long Taken => _counts[(int)BpfNodeCounter.Taken].Packets;

    private KernelDatapath Datapath => _runner.Datapath;

    /// <summary>Offers a datagram to the programs, and gives it to the engine if they leave it.</summary>
    public void FromNetwork(Endpoint endpoint, OuterHeader outer, byte[] payload, Action toEngine)
    {
        // Only IPv6 has a socket that tells of a missing checksum.
        if (outer.Source.IsV6 != endpoint.Local.IsV6 || (outer.ZeroChecksum && !outer.Source.IsV6))
        {
            toEngine();
            return;
        }

        var ip = new Ip($"{outer.Source}", $"{endpoint.Local}") { Tos = outer.TrafficClass.Byte };
        byte[] packet = ip.Udp(outer.SourcePort, endpoint.Port, payload);
        if (outer.ZeroChecksum)
            packet.AsSpan(ip.HeaderLength + 6, 2).Clear();
        Offer(
            ingress: null,
            packet,
            gates => gates.NoteDatagrams(outer.Source, outer.SourcePort, payload, payload.Length),
            toEngine
        );
    }

    public void FromHost(Interface ingress, byte[] packet, Action toEngine)
    {
        if (KernelInterfaces.MayServe(ingress))
            Offer(ingress, packet, gates => gates.NotePacket(packet), toEngine);
        else
            toEngine();
    }

    /// <summary>Lets go of the tables, as before a reload.</summary>
    public void Release()
    {
        lock (_runner)
        {
            if (_tables is null)
                return;
            Feed.Stop();
            _learned = null;
            _tables.Fib.Services.Partner = null;
            _tables.Release();
            _tables = null;
            _ingress = null;
            Live.Remove(this);
        }
    }

    private void Offer(Interface? ingress, byte[] packet, Action<OrderGates> note, Action toEngine)
    {
        bool isV6 = packet is [>= 0x60 and < 0x70, ..];
        if (packet.Length < IpHeader.Size(isV6) || packet.Length > ProgramRunner.MaxFrame)
        {
            toEngine();
            return;
        }

        lock (_runner)
        {
            Prepare(ingress);
            Descriptor program = ingress is null ? Datapath.Programs.FromUnderlay : Datapath.Programs.FromHost;
            if (TryRun(program, Frame(packet, isV6)))
                return;

            var gates = new OrderGates(Datapath.Maps);
            gates.AddInput();
            note(gates);
            toEngine();
            gates.Open(input: 0, hasMore: false, TimeSpan.Zero);
            Assert.False(
                Datapath.Maps.Heap.Slice<uint>(Datapath.Maps.Root.Gates, BpfLimits.Gates).ContainsAnyExcept(0u),
                "A gate stays closed."
            );
        }
    }

    private static byte[] Frame(byte[] packet, bool isV6) =>
        [.. new byte[12], .. Be16(isV6 ? 0x86dd : 0x0800), .. packet];

    private void Prepare(Interface? ingress)
    {
        _tables ??= Write(rig.Fib);
        Assert.True(_tables.Bifts.Work());
        Datapath.Retired.Reclaim();
        foreach (
            Tunnel tunnel in rig.Fib.AllTunnels.Where(tunnel => KernelPathRules.Objection(tunnel.Settings) is null)
        )
            _tables.Tunnels.Serve(
                tunnel,
                tunnel.Settings.Receives,
                new TunnelRoute(Ports, ProgramRunner.Loopback, tunnel.Settings.Remote.Address)
            );
        Live.Remove(this);
        Live.Add(this);
        Datapath.Publish(_tables);
        rig.Fib.Services.Partner?.CatchUp(rig.Forwarder.Now);
        if (ingress is null || ingress == _ingress)
            return;

        // The kernel says that each frame is loopback's.
        if (_ingress is not null)
            _tables.Interfaces.Serve(_ingress, DeviceOf(_ingress));
        _tables.Interfaces.Serve(ingress, ProgramRunner.Loopback, EthernetSize);
        _ingress = ingress;
    }

    private static int DeviceOf(Interface link) => 1000 + link.Index;

    private KernelFib Write(Fib fib)
    {
        if (Live.Count == MaxLive)
            Live[0].Release();

        KernelFib tables = KernelFib.Write(fib, Datapath, _counts);
        tables.WriteRoutes();
        tables.Tunnels.FollowAll();
        foreach (Interface link in fib.Interfaces.Where(KernelInterfaces.MayServe))
            tables.Interfaces.Serve(link, DeviceOf(link));

        _learned = new LearnedRouteMirror(Datapath.Maps, Datapath.Retired);
        Feed.Start(tables, _learned);
        while (_learned.HasWork)
            _learned.Work();
        tables.Interfaces.FollowRoutes(_learned);
        Datapath.Sequences.Share(tables.SequenceCounters);
        fib.Services.Partner = tables.Partner;
        return tables;
    }

    private bool TryRun(Descriptor program, byte[] frame)
    {
        Fib fib = rig.Fib;
        long[] counts = [.. Enumerable.Range(0, _counts.Length).Select(index => _counts[index].Packets)];
        Dictionary<Tunnel, long> sent = fib.AllTunnels.ToDictionary(
            tunnel => tunnel,
            tunnel => tunnel.Counters.Sent.Packets
        );
        long[] delivered = Array.ConvertAll(fib.Interfaces, link => link.Counters.Sent.Packets);

        (int result, byte[] last, List<byte[]> frames) = _runner.Run(program, frame);
        if (result == ProgramRunner.Next)
        {
            Assert.True(frame.AsSpan().SequenceEqual(last), "A packet that is left has been changed.");
            Assert.Empty(frames);
            Assert.Equal(counts[(int)BpfNodeCounter.Taken], Taken);
            return false;
        }

        Interface? target = fib.Interfaces.SingleOrDefault(link => link.Counters.Sent.Packets > delivered[link.Index]);
        if (target is not null)
            rig.Delivered.Add(new DeliveredPacket(target.Name, default, last[EthernetSize..]));
        else if (result == ProgramRunner.Redirect)
            frames.Add(last);
        rig.Sent.AddRange(frames.Select(copy => ReadDatagram(copy[EthernetSize..], sent)));
        Assert.All(sent, pair => Assert.Equal(pair.Key.Counters.Sent.Packets, pair.Value));
        if (target is null && result == ProgramRunner.Redirect && _lastWasMembers)
            Assert.Equal(MemberPriority, _runner.LastPriority);

        Record(BpfNodeCounter.Duplicate, DropReason.Duplicate);
        Record(BpfNodeCounter.TunnelDown, DropReason.TunnelDown);
        Record(BpfNodeCounter.SendFailed, DropReason.SendFailed);
        fib.Services.Partner?.CatchUp(rig.Forwarder.Now);
        return true;

        void Record(BpfNodeCounter counter, DropReason reason) =>
            rig.Counters.Record(reason, (int)(_counts[(int)counter].Packets - counts[(int)counter]));
    }

    /// <summary>Holds a copy's outer headers to ones that are built apart, and counts it for its tunnel.</summary>
    private SentDatagram ReadDatagram(byte[] bytes, Dictionary<Tunnel, long> sent)
    {
        Assert.True(IpPacket.TryParse(bytes, out IpPacket packet));
        (Address local, Address remote) = (packet.Source, packet.Destination);
        (ushort sourcePort, ushort port) = (packet.SourcePort, packet.DestinationPort);
        bool HasEnds(Tunnel tunnel) =>
            tunnel.Settings.Local == local
            && tunnel.Settings.Remote.Address == remote
            && tunnel.Counters.Sent.Packets > sent[tunnel];

        OutgoingMember? member = rig.Fib.Services.Senders.FirstOrDefault(member =>
            HasEnds(member.Tunnel!) && (member.Settings.SourcePort, member.Settings.RemotePort) == (sourcePort, port)
        );
        Tunnel tunnel = member?.Tunnel
            ?? sent.Keys.First(tunnel => HasEnds(tunnel) && tunnel.Settings.RemotePort == port);
        _lastWasMembers = member is not null;
        sent[tunnel]++;

        byte[] payload = packet.Transport[8..].ToArray();
        var ip = new Ip($"{local}", $"{remote}")
        {
            Tos = packet.TrafficClass.Byte,
            Ttl = packet.Ttl,
            Id = tunnel.Settings.Fragment && !packet.IsV6 ? (bytes[4] << 8) | bytes[5] : 0,
        };
        byte[] expected = ip.Udp(sourcePort, port, payload);
        if (member?.Settings.ZeroChecksum ?? tunnel.Settings.ZeroChecksum)
            expected.AsSpan(ip.HeaderLength + 6, 2).Clear();
        if (packet.IsV6)
        {
            // The flow label is the programs' own.
            expected[1] |= (byte)(bytes[1] & 0xf);
            bytes.AsSpan(2, 2).CopyTo(expected.AsSpan(2));
        }

        Assert.Equal(Convert.ToHexString(expected), Convert.ToHexString(bytes));
        return new SentDatagram(
            tunnel.Settings.Name,
            member?.Slot ?? ushort.MaxValue - sourcePort,
            ip.Tos,
            ip.Ttl,
            payload
        );
    }
}
