using CsCheck;

namespace Plait.Tests.Engine.DetNet;

public class ModelTests
{
    private const double ResetAfter = 200;

    [Fact]
    [Requirement("DN-12", "DN-13", "DN-14", "DN-15")]
    public void Elimination_and_ordering_agree_with_a_simple_model()
    {
        var totals = new Dictionary<string, int>();
        Gen.Select(Gen.OneOf(16, 28), Gen.OneOf(8, 30, 64, 1024), Gen.OneOf(0, 3, 12, 60), Gen.Int)
            .Holds(400, sample =>
            {
                (int bits, int history, int maxDelay, int seed) = sample;
                var edge = new Receiver(
                    $"sequence-bits: {bits}, eliminate: {{history: {history}, reset-after: {ResetAfter}ms}}"
                        + (maxDelay > 0 ? $", order: {{max-delay: {maxDelay}ms}}" : "")
                );
                var model = new Model(1L << bits, history, maxDelay, totals);
                foreach (
                    (double at, int member, long sequence, int id) in Arrivals(new Random(seed), 1L << bits)
                        .OrderBy(copy => copy.At)
                )
                {
                    edge.At(at).Take(member, sequence, id);
                    model.Take(at, member, sequence, id);
                }

                model.Wait(1e6);
                Assert.Equal(model.Out, edge.At(1e6).Out);
                if (history >= 30)
                    Assert.Distinct(edge.Ids);
            });

        Assert.All(["duplicate", "outside", "wrap", "reset", "restart", "jump", "timeout", "late", "full"], what =>
            Assert.InRange(totals.GetValueOrDefault(what), 50, int.MaxValue)
        );
    }

    /// <summary>
    /// A packet each millisecond from near the wrap, over three bad paths, with a wild number or an outage now and
    /// then. The sender restarts twice, far ahead or far behind.
    /// </summary>
    private static IEnumerable<(double At, int Member, long Sequence, int Id)> Arrivals(Random random, long space)
    {
        (int Delay, int Jitter, double Loss)[] paths =
        [
            .. Enumerable.Range(0, 3).Select(_ => (random.Next(25), random.Next(1, 6), random.NextDouble() * 0.7)),
        ];
        (int time, long sequence, int id) = (0, space - random.Next(1, 200), 0);
        int direction = random.Next(2) == 0 ? -1 : 1;
        for (int run = 0; run < 3; run++)
        {
            for (int sent = 0, count = random.Next(40, 350); sent < count; sent++, time++, id++, sequence++)
            {
                int outage = sent == 150 ? random.Next(40, 100) : 0;
                time += outage;
                sequence += outage;
                for (int member = 0; member < paths.Length; member++)
                {
                    for (
                        int copies =
                            random.NextDouble() < paths[member].Loss ? 0
                            : random.Next(20) == 0 ? 2
                            : 1;
                        copies > 0;
                        copies--
                    )
                        yield return (
                            time + paths[member].Delay + random.Next(paths[member].Jitter),
                            member,
                            sequence % space,
                            id
                        );
                }

                if (random.Next(200) == 0)
                    yield return (time, random.Next(3), (sequence + space / 3 + random.Next(5000)) % space, ~id);
            }

            time += random.Next(40, 300);
            sequence += space + direction * random.NextInt64(space / 8, space / 5);
        }
    }

    /// <summary>The manual's rules, with sets and lists, and numbers that never wrap.</summary>
    private sealed class Model(long space, int history, int maxDelay, Dictionary<string, int> totals)
    {
        private readonly HashSet<long> _seen = [];
        private readonly List<(long Number, int Id, double Until)> _held = [];
        private readonly List<(long Sequence, bool IsAhead)>[] _refused =
        [
            [],
            [],
            [],
        ];
        private readonly HashSet<int> _joined = [];
        private double _acceptedAt = double.MinValue,
            _restartedAt = double.MinValue;
        private bool _isConfirmed;
        private long _highest,
            _lastSent;

        public List<(int Id, double At)> Out { get; } = [];

        public void Take(double now, int member, long sequence, int id)
        {
            Wait(now);
            long ahead = ((sequence - _highest) % space + space + space / 2 - 1) % space - space / 2 + 1,
                number = _highest + ahead;
            bool inside = -history <= ahead && ahead <= history + 1,
                fresh = now - _acceptedAt >= ResetAfter;
            bool isNew = inside && !_seen.Contains(number),
                resets = fresh && (_seen.Count == 0 || !inside || ahead <= 0);
            bool endsRun = !isNew && !resets && EndsRun(member, sequence, ahead > 0);
            bool isFar = Math.Abs(ahead) > space / 16,
                mayLag = now - _restartedAt < ResetAfter;
            resets |= endsRun && !inside && !_isConfirmed;
            bool restarts = !resets && endsRun && isFar && (_joined.Contains(member) || (ahead > 0 && !mayLag));
            if (inside)
                _joined.Add(member);
            if (resets || restarts)
            {
                Note(resets ? "reset" : "restart");
                long awaited = resets
                    ? 0
                    : (sequence - _refused[member].Distinct().ToArray()[^3].Sequence + space) % space;
                _restartedAt = restarts ? now : double.MinValue;
                _joined.Clear();
                _joined.Add(member);
                SendUpTo(long.MaxValue, now);
                _seen.Clear();
                (_highest, _lastSent, fresh) = (number, number - awaited - 1, resets);
            }
            else if (!isNew && !(endsRun && ahead > 0 && !isFar))
            {
                Note(inside ? "duplicate" : "outside");
                return;
            }

            Note(
                !inside && !fresh && !restarts ? "jump"
                : sequence == 0 ? "wrap"
                : "plain"
            );
            if (number >= _highest)
                _refused[member].Clear();
            _seen.Add(number);
            _joined.Add(member);
            _isConfirmed = !resets;
            (_highest, _acceptedAt) = (Math.Max(_highest, number), now);
            Order(number, id, now, fresh);
        }

        public void Wait(double until)
        {
            while (_held.Count > 0 && _held.MinBy(held => held.Until) is var oldest && oldest.Until <= until)
            {
                Note("timeout");
                SendUpTo(oldest.Number, oldest.Until);
            }
        }

        private bool EndsRun(int member, long sequence, bool isAhead)
        {
            List<(long Sequence, bool IsAhead)> run = _refused[member];
            if (run.Count > 0 && (run[^1].IsAhead != isAhead || (sequence - run[^1].Sequence + space) % space > 16))
                run.Clear();
            run.Add((sequence, isAhead));
            return run.Distinct().Count() >= 3;
        }

        private void Order(long number, int id, double now, bool fresh)
        {
            if (maxDelay == 0 || number <= _lastSent)
            {
                Note(maxDelay == 0 ? "plain" : "late");
                Out.Add((id, now));
                return;
            }

            Note(number - history - 1 > _lastSent ? "full" : "plain");
            _held.Add((number, id, now + maxDelay));
            SendUpTo(fresh ? number : number - history - 1, now);
        }

        /// <summary>Gives up on the gaps up to this number, and sends all whose turn has then come.</summary>
        private void SendUpTo(long number, double now)
        {
            _lastSent = Math.Max(_lastSent, Math.Min(number, _highest));
            while (_held.Count > 0 && _held.MinBy(held => held.Number) is var next && next.Number <= _lastSent + 1)
            {
                Out.Add((next.Id, now));
                _held.Remove(next);
                _lastSent = Math.Max(_lastSent, next.Number);
            }
        }

        private void Note(string what) => totals[what] = totals.GetValueOrDefault(what) + 1;
    }
}
