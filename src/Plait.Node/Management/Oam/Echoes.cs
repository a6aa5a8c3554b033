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

    private readonly ConcurrentDictionary<uint, (long SentAt, TaskCompletionSource<EchoReply?> Reply)> _waiting = [];
    private readonly Dictionary<(Address Source, int Way), Socket> _sockets = [];
    private readonly NodeRuntime _node;
    private readonly uint _handle = (uint)Random.Shared.NextInt64();
    private uint _sequence;

    public Echoes(NodeRuntime node) => (_node = node).Oam.Host.Pings[_handle] = Take;

    public TimeSpan Timeout { get; init; }

    /// <summary>The size of the IP packet, if that is more than a request takes.</summary>
    public int Size { get; init; }

    public bool AsksForMappings { get; init; }

    /// <summary>Sends a request to each target. Each task ends in null if no reply comes in time.</summary>
    public Task<EchoReply?>[] Send(IEnumerable<(PingTarget Target, int Way)> targets, byte ttl)
    {
        (PingTarget Target, uint Sequence, byte[] Packet)[] requests =
        [
            .. targets.Select(one => (one.Target, ++_sequence, Build(one.Target, one.Way))),
        ];
        Task<EchoReply?>[] replies = [.. requests.Select(one => AwaitAsync(one.Sequence))];
        _node.Send(fib =>
        {
            SendEcho[] ways = [.. requests.Select(one => one.Target.Find(fib))];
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

    private byte[] Build(PingTarget target, int way)
    {
        byte[] nil = new byte[LabelEntry.Size];
        new LabelEntry(target.Label, 0, isBottom: false, 0).Write(nil);
        List<byte[]> tlvs =
        [
            new EchoTlv(EchoTlv.FecStack, new EchoTlv(EchoTlv.NilFec, nil).ToBytes()).ToBytes(),
            AsksForMappings ? DownstreamMapping.Query.ToBytes() : [],
        ];
        if (
            Size
                - UdpPacket.HeaderSize(target.Source.IsV6, alert: true)
                - EchoMessage.Size
                - tlvs.Sum(tlv => tlv.Length)
                - 4
            is var padding
                and > 0
        )
            tlvs.Add(new EchoTlv(EchoTlv.Pad, [1, .. new byte[padding - 1]]).ToBytes()[..(4 + padding)]);

        byte[] message = new EchoMessage(
            IsReply: false,
            target.Mode,
            _handle,
            _sequence,
            EchoMessage.NtpTime(_node.Oam.Host.UnixTime)
        ).ToBytes(tlvs);
        return UdpPacket.Build(
            target.Source,
            Listen(target.Source, way),
            OamChannel.Router(target.Source.IsV6),
            EchoMessage.Port,
            message,
            ttl: 1,
            alert: true
        );
    }

    private ushort Listen(Address source, int way)
    {
        try
        {
            if (!_sockets.TryGetValue((source, way), out Socket? socket))
            {
                socket = new Socket(
                    source.IsV6 ? AddressFamily.InterNetworkV6 : AddressFamily.InterNetwork,
                    SocketType.Dgram,
                    ProtocolType.Udp
                )
                {
                    ReceiveBufferSize = 1 << 20,
                };
                _ = ReceiveAsync(
                    _sockets[(source, way)] = Descriptor.SetUp(socket, made =>
                        made.Bind(new IPEndPoint(source.ToIPAddress(), 0))
                    )
                );
            }

            return (ushort)((IPEndPoint)socket.LocalEndPoint!).Port;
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
            for (EndPoint anyone = socket.LocalEndPoint!; ; )
            {
                SocketReceiveFromResult result = await socket.ReceiveFromAsync(buffer, anyone);
                Take(
                    Address.Read(((IPEndPoint)result.RemoteEndPoint).Address.GetAddressBytes()),
                    buffer[..result.ReceivedBytes]
                );
            }
        }
        catch (Exception e) when (e is SocketException or ObjectDisposedException)
        {
            // The command is over.
        }
    }

    private void Take(Address from, byte[] bytes)
    {
        if (
            !EchoMessage.TryParse(bytes, out EchoMessage message)
            || !message.IsReply
            || message.Handle != _handle
            || !_waiting.TryGetValue(message.Sequence, out var waiting)
        )
            return;
        IEnumerable<EchoTlv> mappings = EchoTlv
            .ReadAll(bytes.AsSpan(EchoMessage.Size))
            ?.Where(tlv => tlv.Type == EchoTlv.Mapping)
            ?? [];
        waiting.Reply.TrySetResult(
            new EchoReply(
                from,
                message,
                bytes.Length,
                Clock.Now - new TimeSpan(waiting.SentAt),
                [.. mappings.Select(tlv => DownstreamMapping.Read(tlv.Value)).OfType<DownstreamMapping>()]
            )
        );
    }
}
