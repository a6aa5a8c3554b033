using Plait.Engine.Tables.Matching;
using Plait.Linux.Bpf;
using Plait.Model.Settings;
using Plait.Wire;
using static Plait.Linux.Bpf.BpfInstruction;

namespace Plait.Node.Datapath.Steering;

/// <summary>
/// What the kernel's programs share, which give DetNet's packets a queue of their own. They need not be exact: any
/// worker can take any packet, and hands a service's over. They need only give all of a flow the same answer.
/// </summary>
internal static class QueueChoice
{
    /// <summary>The slot that holds a flow's hash, and then its queue.</summary>
    public const int Chosen = 0;

    /// <summary>The slot that is not 0 for a packet whose ports are out of sight.</summary>
    public const int Hidden = 1;

    /// <summary>Adds the accumulator to the hash. It overwrites X.</summary>
    public static BpfInstruction[] Mix => [RecallToX(Chosen), AddX, Multiply(GoldenRatio.Of32Bits), Store(Chosen)];

    /// <summary>
    /// Turns the hash into one of the ordinary queues, or where a rule holds, into the queue after those.
    /// </summary>
    /// <param name="rules">What may be DetNet's.</param>
    /// <param name="slots">Where each field's value is. A field with no slot goes untested.</param>
    /// <param name="ordinary">How many queues there are for the rest.</param>
    public static BpfInstruction[] Choose(Rule[] rules, Dictionary<Field, int> slots, int ordinary) =>
        [
            Recall(Chosen),
            ShiftRight(16),
            Modulo(ordinary),
            Store(Chosen),
            .. rules.SelectMany(rule => Test(rule, slots, [Constant((uint)ordinary), Store(Chosen)])),
        ];

    private static BpfInstruction[] Test(Rule rule, Dictionary<Field, int> slots, BpfInstruction[] then)
    {
        BpfInstruction[] Before(BpfInstruction[] rest, Condition condition) =>
            [
                Recall(slots[condition.Field]),
                SkipIfBelow(condition.Low, checked((byte)(rest.Length + 1))),
                SkipIfAbove(condition.High, (byte)rest.Length),
                .. rest,
            ];

        // All of a datagram's fragments must meet on one worker, so only their IP headers count.
        ILookup<bool, Condition> canHide = rule
            .Conditions.Where(condition => slots.ContainsKey(condition.Field))
            .ToLookup(condition => condition.Field >= Field.Protocol);
        BpfInstruction[] inner = canHide[true].Reverse().Aggregate(then, Before);
        if (canHide[true].Any())
            inner = [Recall(Hidden), SkipIfAbove(0, (byte)(inner.Length - then.Length)), .. inner];
        return canHide[false].Reverse().Aggregate(inner, Before);
    }
}
