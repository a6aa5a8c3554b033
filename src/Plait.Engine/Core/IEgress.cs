namespace Plait.Engine.Core;

/// <summary>
/// Takes what the engine puts out, without blocking, and counts each packet as sent or dropped. Batches are valid
/// during the call only.
/// </summary>
internal interface IEgress
{
    void Send(DatagramBatch batch);

    void Deliver(DeliveryBatch batch);

    /// <summary>A tunnel has events for the control thread.</summary>
    void Notify();

    /// <summary>Packets wait for the worker that owns the DetNet services.</summary>
    void WakeOwner();

    /// <summary>Messages wait for the OAM thread.</summary>
    void WakeOam();
}
