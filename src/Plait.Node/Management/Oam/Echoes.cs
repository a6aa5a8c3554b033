using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using Plait.Engine.Core;
using Plait.Linux;
using Plait.Node.Components;
using Plait.Node.Core;
using Plait.Node.Management.Control;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Node.Management.Oam;

internal sealed record EchoReply(
    Address From,
    EchoMessage Message,
    int Bytes,
    TimeSpan Delay,
    DownstreamMapping[] Mappings
)
{
    public bool HasArrived => Message.Code == ReturnCode.Egress;

    public string Meaning =>
        Message.Code switch
        {
            ReturnCode.Egress => "egress",
            ReturnCode.LabelSwitched => "label switched",
            ReturnCode.NoForwarding => "label switched, but every via is down",
            ReturnCode.NoLabelEntry => $"no label entry at depth {Message.Subcode}",
            ReturnCode.NoMapping => "no mapping for the FEC",
            ReturnCode.Malformed => "malformed request",
            ReturnCode.TlvNotUnderstood => "a TLV was not understood",
            var other => $"return code {(int)other}",
        };
}

/// <summary>
/// One command's echo requests and their replies. A request can have its reply come by any of a few ports, and so
/// paths.
/// </summary>
internal sealed class Echoes : IDisposable
{
    public const int Ways = 8;
    public static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(1);

    private const int TlvHeaderSize = 4;

    // The first byte of a Pad TLV (RFC 8029 section 3.5).
    private const byte DropPadFromReply = 1;

    private readonly ConcurrentDictionary<uint, (long SentAt, TaskCompletionSource<EchoReply?> Reply)> _waiting = [];
    private readonly Dictionary<(Address Source, int Way), Socket> _sockets = [];
    private readonly NodeRuntime _node;
    private readonly uint _handle = (uint)Random.Shared.NextInt64();
    private uint _sequence;

    public Echoes(NodeRuntime node)
    {
        _node = node;
        node.Oam.Host.Pings[_handle] = Take;
    }

    public TimeSpan Timeout { get; init; }

    /// <summary>The size of the IP packet, if that is more than a request takes.</summary>
    public int Size { get; init; }

    public bool AsksForMappings { get; init; }

    /// <summary>Sends a request to each target. Each task ends in null if no reply comes in time.</summary>
    public Task<EchoReply?>[] Send(IEnumerable<(PingTarget Target, int Way)> targets, byte ttl)
    {
        List<(PingTarget Target, uint Sequence, byte[] Packet)> requests = [];
        foreach ((PingTarget target, int way) in targets)
        {
            _sequence++;
            requests.Add((target, _sequence, Build(target, way, _sequence)));
        }

        Task<EchoReply?>[] replies = [.. requests.Select(request => AwaitAsync(request.Sequence))];
        _node.Send(fib =>
        {
            SendEcho[] ways = [.. requests.Select(request => request.Target.Find(fib))];
            return sender =>
            {
                for (int i = 0; i < ways.Length; i++)
                {
                    if (_waiting.TryGetValue(requests[i].Sequence, out var waiting))
                        _waiting.TryUpdate(requests[i].Sequence, (Clock.Now.Ticks, waiting.Reply), waiting);
                    ways[i](sender, ttl, requests[i].Packet);
                }
            };
        });
        return replies;
    }

    /// <summary>
    /// Waits for these, but once the client has asked for the end, only for a moment. What is still out then counts as
    /// lost.
    /// </summary>
    public async Task SettleAsync(Task replies, Reply client)
    {
        await Task.WhenAny(replies, client.PauseAsync(Timeout * 2));
        await Task.WhenAny(replies, Task.Delay(TimeSpan.FromMilliseconds(500)));
        foreach ((_, TaskCompletionSource<EchoReply?> reply) in _waiting.Values)
            reply.TrySetResult(null);
        await replies;
    }

    public void Dispose()
    {
        _node.Oam.Host.Pings.TryRemove(_handle, out _);
        foreach (Socket socket in _sockets.Values)
            socket.Dispose();
    }

    private async Task<EchoReply?> AwaitAsync(uint sequence)
    {
        var reply = new TaskCompletionSource<EchoReply?>(TaskCreationOptions.RunContinuationsAsynchronously);
        _waiting[sequence] = (0, reply);
        await ((Task)reply.Task.WaitAsync(Timeout)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _waiting.TryRemove(sequence, out _);
        reply.TrySetResult(null);
        return await reply.Task;
    }

    private byte[] Build(PingTarget target, int way, uint sequence)
    {
        byte[] nil = new byte[LabelEntry.Size];
        new LabelEntry(target.Label, 0, isBottom: false, 0).Write(nil);
        List<byte[]> tlvs =
        [
            new EchoTlv(EchoTlv.FecStack, new EchoTlv(EchoTlv.NilFec, nil).ToBytes()).ToBytes(),
            AsksForMappings ? DownstreamMapping.Query.ToBytes() : [],
        ];
        int headers = UdpPacket.HeaderSize(target.Source.IsV6, alert: true) + EchoMessage.Size;
        int padding = Size - headers - tlvs.Sum(tlv => tlv.Length) - TlvHeaderSize;
        if (padding > 0)
        {
            // The last TLV is not rounded up, so that the packet has the very size.
            var pad = new EchoTlv(EchoTlv.Pad, [DropPadFromReply, .. new byte[padding - 1]]);
            tlvs.Add(pad.ToBytes()[..(TlvHeaderSize + padding)]);
        }

        byte[] message = new EchoMessage(
            IsReply: false,
            target.Mode,
            _handle,
            sequence,
            EchoMessage.NtpTime(_node.Oam.Host.UnixTime)
        ).ToBytes(tlvs);
        return UdpPacket.Build(
            target.Source,
            Listen(target.Tunnel.Local, way),
            OamChannel.Router(target.Source.IsV6),
            EchoMessage.Port,
            message,
            ttl: 1,
            alert: true
        );
    }

    /// <summary>Returns the port that replies by this way come to.</summary>
    private ushort Listen(Address source, int way)
    {
        if (!_sockets.TryGetValue((source, way), out Socket? socket))
        {
            socket = Bind(source);
            _sockets[(source, way)] = socket;
            _ = ReceiveAsync(socket);
        }

        return (ushort)((IPEndPoint)socket.LocalEndPoint!).Port;
    }

    private static Socket Bind(Address source)
    {
        try
        {
            var anyPort = new IPEndPoint(source.ToIPAddress(), 0);
            return Descriptor.SetUp(new Socket(anyPort.AddressFamily, SocketType.Dgram, ProtocolType.Udp), socket =>
            {
                socket.ReceiveBufferSize = 1 << 20;
                socket.Bind(anyPort);
            });
        }
        catch (SocketException e)
        {
            throw new NodeException($"cannot listen for replies on {source}: {e.Message.ToLowerInvariant()}");
        }
    }

    private async Task ReceiveAsync(Socket socket)
    {
        byte[] buffer = new byte[4096];
        try
        {
            EndPoint anyone = socket.LocalEndPoint!;
            while (true)
            {
                SocketReceiveFromResult result = await socket.ReceiveFromAsync(buffer, anyone);
                IPAddress from = ((IPEndPoint)result.RemoteEndPoint).Address;
                Take(Address.Read(from.GetAddressBytes()), buffer[..result.ReceivedBytes]);
            }
        }
        catch (Exception e) when (e is SocketException or ObjectDisposedException)
        {
            // The command is over.
        }
    }

    private void Take(Address from, byte[] bytes)
    {
        if (!EchoMessage.TryParse(bytes, out EchoMessage message) || !message.IsReply || message.Handle != _handle)
            return;
        if (!_waiting.TryGetValue(message.Sequence, out var waiting))
            return;

        TimeSpan delay = Clock.Now - new TimeSpan(waiting.SentAt);
        IEnumerable<DownstreamMapping> mappings = (EchoTlv.ReadAll(bytes.AsSpan(EchoMessage.Size)) ?? [])
            .Where(tlv => tlv.Type == EchoTlv.Mapping)
            .Select(tlv => DownstreamMapping.Read(tlv.Value))
            .OfType<DownstreamMapping>();
        waiting.Reply.TrySetResult(new EchoReply(from, message, bytes.Length, delay, [.. mappings]));
    }
}
