using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Network;

/// <summary>UDP flows that each send one packet in every round, so that a test can tell when all of them worked.</summary>
internal sealed class Flows : IDisposable
{
    private const int MaxRounds = 24_000;
    private const int SteadyRounds = 8;

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(25);

    private readonly Socket[] _senders;
    private readonly Socket _receiver;
    private readonly long[] _sentAt = new long[MaxRounds];
    private readonly int[] _received = new int[MaxRounds];
    private readonly ManualResetEventSlim _stopping = new();
    private readonly Task[] _tasks;
    private volatile int _rounds;

    public Flows(int count, Host near, string source, Host far, string destination)
    {
        _senders = [.. Enumerable.Range(0, count).Select(_ => near.Udp(source))];
        _receiver = far.Udp(destination);
        _tasks =
        [
            .. new[] { Send, Receive }.Select(work => Task.Factory.StartNew(work, TaskCreationOptions.LongRunning)),
        ];
    }

    /// <summary>The number of the next round.</summary>
    public int Round => _rounds;

    /// <summary>Waits until every flow has worked for several rounds on end, and returns the first of those.</summary>
    public int AwaitSteady()
    {
        int from = Round;
        int steady = 0;
        Eventually.Holds(() =>
        {
            steady = from;
            for (int round = from; round < Round && round - steady < SteadyRounds; round++)
            {
                if (LostIn(round) > 0)
                    steady = round + 1;
            }

            Assert.True(
                Round - steady >= SteadyRounds,
                $"Some flows do not work: {string.Join(' ', _received[from..Round])}"
            );
        });
        return steady;
    }

    /// <summary>Waits until all work, and returns the time from the first loss since this round to the last.</summary>
    public TimeSpan OutageSince(int start)
    {
        int end = AwaitSteady();
        while (end > start && LostIn(end - 1) == 0)
            end--;
        while (start < end && LostIn(start) == 0)
            start++;
        return Stopwatch.GetElapsedTime(_sentAt[start], _sentAt[end]);
    }

    /// <summary>For how long after the start of this round they went on working, if they have stopped since.</summary>
    public TimeSpan WorkedSince(int start)
    {
        int last = Enumerable.Range(start, Round - start).LastOrDefault(round => LostIn(round) == 0, start);
        return Stopwatch.GetElapsedTime(_sentAt[start], _sentAt[last]);
    }

    /// <summary>Asserts that every packet has come, from this round until now.</summary>
    public void LoseNothingSince(int start)
    {
        int end = AwaitSteady();
        Eventually.Holds(() => Assert.Equal(0, Enumerable.Range(start, end - start).Sum(LostIn)), seconds: 5);
    }

    public void Dispose()
    {
        _stopping.Set();
        Task.WaitAll(_tasks);
        _stopping.Dispose();
    }

    private int LostIn(int round) => _senders.Length - Volatile.Read(ref _received[round]);

    private void Send()
    {
        EndPoint destination = _receiver.LocalEndPoint!;
        for (; _rounds < MaxRounds && !_stopping.Wait(Interval); _rounds++)
        {
            _sentAt[_rounds] = Stopwatch.GetTimestamp();
            try
            {
                foreach (Socket sender in _senders)
                    sender.SendTo(BitConverter.GetBytes(_rounds), destination);
            }
            catch (SocketException e)
                when (e.SocketErrorCode is SocketError.NetworkUnreachable or SocketError.HostUnreachable)
            {
                // With no route, the round is lost.
            }
        }
    }

    private void Receive()
    {
        byte[] packet = new byte[sizeof(int)];
        while (!_stopping.IsSet)
        {
            if (_receiver.Poll(Interval, SelectMode.SelectRead) && _receiver.Receive(packet) == packet.Length)
                Interlocked.Increment(ref _received[BitConverter.ToInt32(packet)]);
        }
    }
}
