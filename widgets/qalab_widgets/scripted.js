// Ends each widget's script. If that takes over 2 s to load, as on a busy machine, anywidget refuses every message to
// the widget from then on, and a plot would keep its old curves. Then ipywidgets' own handler takes over, and catches up.
function initialize({model}) {
  model.widget_manager.get_model(model.get("_own_id")).then(whole => {
    const empty = {content: {data: {}}};
    whole._handle_comm_msg(empty).catch(() => {
      const plain = Object.getPrototypeOf(Object.getPrototypeOf(whole));
      whole.comm?.on_msg(message => plain._handle_comm_msg.call(whole, message));
      whole.comm?.send({method: "request_state"});
    });
  });
}

export default {initialize, render};
